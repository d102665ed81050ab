package demux

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
)

// The model has a letter for each packet: m is missing, h is held, and g has its bit set and no buffer.
func TestKeepingPlayedPacketsAgainstAModel(t *testing.T) {
	const packets = 150
	data := noise(packets * testPacket)
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		d := open(t, Config{Size: packets * testPacket, PacketSize: testPacket, KeepPlayed: true})
		model, playhead, handed := bytes.Repeat([]byte("m"), packets), 0, false
		for range 500 {
			packet := min(max(playhead+random.IntN(9)-4, 0), packets-1)
			switch random.IntN(10) {
			case 0, 1, 2:
				if outcome, _ := d.Load(packet, packetOf(data, packet)); (outcome == Duplicate) != (model[packet] != 'm') {
					t.Fatalf("seed %d: packet %d of %s: outcome %d", seed, packet, model, outcome)
				} else if outcome == Stored {
					model[packet] = 'h'
				} else if outcome == HandedOff {
					model[packet], handed = 'g', true
				}
			case 3, 4, 5:
				got, err := d.TryNext()
				if playhead == packets || model[playhead] == 'm' {
					break
				}
				if shown := model[playhead] == 'h' || handed; shown != bytes.Equal(got, packetOf(data, playhead)) || shown == errors.Is(err, ErrSkipped) {
					t.Fatalf("seed %d: packet %d of %s: %v", seed, playhead, model, err)
				}
				playhead, handed = playhead+1, false
			case 6:
				if err := d.Keep(packet, packetOf(data, packet)); err == nil && model[packet] == 'g' {
					model[packet] = 'h'
				}
			case 7:
				if d.Skip(packet); model[packet] == 'm' {
					model[packet] = 'g'
				}
			case 8:
				d.Forget(packet-2, packet)
				for i := max(packet-2, 0); i < min(packet, playhead); i++ {
					model[i] = 'g'
				}
			case 9:
				to := []int{packet, random.IntN(packets + 1)}[random.IntN(2)]
				if d.Seek(to); to == playhead {
					break
				}
				if handed && model[playhead] == 'g' {
					model[playhead] = 'm'
				}
				if to < playhead {
					copy(model[to:], bytes.ReplaceAll(model[to:playhead], []byte("g"), []byte("m")))
				}
				playhead, handed = to, false
			}

			agree := func(what string, got, want int) {
				if got != want {
					t.Fatalf("seed %d: at %d of %s: %s is %d, want %d", seed, playhead, model, what, got, want)
				}
			}
			held, wanted := d.Behind()
			agree("Behind's held", held, bytes.LastIndexAny(model[:playhead], "mg")+1)
			agree("Behind's wanted", wanted, bytes.LastIndexByte(model[:playhead], 'g')+1)
			agree("Held", d.Held(), bytes.Count(model, []byte("h")))
			agree("Count", d.Count(0, packets), packets-bytes.Count(model, []byte("m")))
		}
	}
}
