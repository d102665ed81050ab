package allowance

import "testing"

func TestStreamsShareOneAllowance(t *testing.T) {
	whole := int64(1000)
	pool := Pool{Measure: func() int64 { return whole }, Streams: 4}
	var taken []func()
	for _, c := range []struct{ wanted, want int64 }{{10, 250}, {600, 600}, {10, 150}, {10, 1}} {
		size, giveBack := pool.Take(c.wanted)
		if taken = append(taken, giveBack); size != c.want {
			t.Errorf("stream %d got %d, want %d", len(taken), size, c.want)
		}
		whole -= size / 2 // the buffers fill
	}
	for _, giveBack := range taken {
		giveBack()
	}
	whole = 2000
	if size, _ := pool.Take(5000); size != whole {
		t.Errorf("a lone stream got %d of %d", size, whole)
	}
}
