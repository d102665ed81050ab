package repair

import (
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

const ms = time.Millisecond

type doubtful bool

func (d doubtful) Doubts(time.Duration, int) bool { return bool(d) }

// planner lacks those packets.
func planner(t *testing.T, missing ...int) *Planner {
	b := parttest.Buffer(t, parttest.Room)
	for packet := range parttest.Packets {
		if !slices.Contains(missing, packet) {
			parttest.Load(t, b, packet, packet+1)
		}
	}
	p := New(b, rand.New(rand.NewPCG(1, 2)))
	p.NewServer()
	return p
}

func requests(p *Planner, now time.Duration, o Outlook) (all []Range) {
	p.Update(now, o)
	for wanted, ok := p.Take(now); ok; wanted, ok = p.Take(now) {
		all = append(all, wanted)
	}
	return all
}

func TestWhatIsFetched(t *testing.T) {
	for name, c := range map[string]struct {
		missing       []int
		position      time.Duration
		ahead, doubts bool
		want          []Range
	}{
		"nothing is missing":             {position: 2 * time.Second, doubts: true},
		"the broadcast may yet bring it": {missing: []int{25}, position: 1899 * ms},
		"it is overdue":                  {missing: []int{25}, position: 1900 * ms, want: []Range{{25, 26}}},
		"its group is in trouble":        {missing: []int{25}, position: time.Second, doubts: true, want: []Range{{25, 26}}},
		"playback runs ahead":            {missing: []int{25}, position: time.Second, ahead: true, want: []Range{{25, 26}}},
		"it is not due for long":         {missing: []int{25}, doubts: true},
		"near packets share a request":   {missing: []int{20, 25, 31, 90}, position: 1900 * ms, want: []Range{{20, 26}, {31, 32}}},
		"four requests at once":          {missing: []int{10, 16, 22, 28, 34}, position: 1900 * ms, want: []Range{{10, 11}, {16, 17}, {22, 23}, {28, 29}}},
	} {
		p, o := planner(t, c.missing...), Outlook{Position: c.position, Grace: 100 * ms, Ahead: c.ahead, Groups: doubtful(c.doubts)}
		if got, again := requests(p, 0, o), requests(p, 0, o); !slices.Equal(got, c.want) || again != nil {
			t.Errorf("%s: %v, and then %v", name, got, again)
		}
	}
}

func TestAfterAFailureOneRequestTriesTheServer(t *testing.T) {
	p, o := planner(t, 10, 16), Outlook{Position: time.Second, Groups: doubtful(false)}
	for i := range requests(p, 0, o) {
		if p.Ended(0); p.Failed(0, errors.New("refused")) != (i == 0) {
			t.Errorf("failure %d is misjudged", i)
		}
	}
	retryAt := p.Update(0, o)
	if early, due := requests(p, retryAt-1, o), requests(p, retryAt, o); p.Works() || early != nil || !slices.Equal(due, []Range{{10, 11}}) {
		t.Fatalf("%v before %v, then %v", early, retryAt, due)
	}
	p.Ended(0)
	if p.Succeeded(retryAt, true); !p.Works() || !slices.Equal(requests(p, retryAt, o), []Range{{16, 17}}) {
		t.Error("the rest did not follow a success")
	}
}

func TestASampleIsTheFirstDataPacketOfItsZone(t *testing.T) {
	var s Samples
	for _, coded := range []int{11, 13, 14, 119, 117} {
		s.Offer(parttest.Buffer(t, 1).Geometry(), coded, parttest.Payload(coded))
	}
	if want := []Sample{{11, parttest.Payload(13)}, {99, parttest.Payload(117)}}; !reflect.DeepEqual(s.All(), want) {
		t.Error(s.All())
	}
}
