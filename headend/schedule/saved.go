package schedule

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
	"github.com/pagodacast/pagodacast/internal/wire"
)

// saved is a plan with its unexported parts.
type saved struct {
	Plan                         Plan
	Blocks                       []wire.BlockRun
	Reception                    wire.Reception
	PagePackets, WaitSlots       int
	WindowCap, Outage, LeastWait time.Duration
	Preload, PreloadLead         time.Duration
}

// Save encodes a plan for [Load]. The bytes suit a cache: only the same build is sure to load them.
func (p *Plan) Save() ([]byte, error) {
	if p.Shared {
		return nil, errors.New("a plan that shares its channels cannot be saved by itself")
	}
	var body bytes.Buffer
	st := p.stream
	err := gob.NewEncoder(&body).Encode(saved{
		*p, p.Blocks(), p.reception, p.Schedule.pagePackets, p.Schedule.waitSlots,
		st.WindowCap, st.Outage, st.LeastWait, st.Preload.Length, st.Preload.Lead,
	})
	sum := sha256.Sum256(body.Bytes())
	return append(sum[:], body.Bytes()...), err
}

// Load decodes what [Plan.Save] wrote. It refuses bytes that are damaged, a plan
// for another title, and one that the verifier does not pass.
func Load(title Title, data []byte) (*Plan, error) {
	if len(data) < sha256.Size || sha256.Sum256(data[sha256.Size:]) != [sha256.Size]byte(data) {
		return nil, errors.New("the saved plan is damaged")
	}
	var s saved
	if err := gob.NewDecoder(bytes.NewReader(data[sha256.Size:])).Decode(&s); err != nil {
		return nil, fmt.Errorf("the saved plan cannot be read: %w", err)
	}
	p := &s.Plan
	if t := p.Title; t.Size != title.Size || t.PacketSize != title.PacketSize || !slices.Equal(t.Deadlines, title.Deadlines) || model.Title(title).Check() != nil {
		return nil, errors.New("the saved plan is for another title")
	}
	if !s.wellFormed() {
		return nil, errors.New("the saved plan does not fit its title")
	}
	p.Schedule.pagePackets, p.Schedule.waitSlots = s.PagePackets, s.WaitSlots
	p.stream, p.reception = model.NewStream(model.Title(p.Title), s.Blocks), s.Reception
	p.stream.WindowCap, p.stream.Outage, p.stream.LeastWait = s.WindowCap, s.Outage, s.LeastWait
	p.stream.SetOpening(model.Preload{Length: s.Preload, Lead: s.PreloadLead})
	for i, g := range s.Reception.Groups {
		p.Schedule.Channels[i].preloadedJoin = g.PreloadedJoin
	}
	if err := p.Verify(); err != nil {
		return nil, err
	}
	return p, nil
}

// wellFormed checks what the verifier takes for granted.
func (s *saved) wellFormed() bool {
	var data int64
	for _, run := range s.Blocks {
		if run.Blocks < 1 || run.Blocks > wire.MaxPackets || run.Data < 1 || run.Parity < 0 || max(run.Data, run.Parity) > wire.MaxBlockPackets {
			return false
		}
		data += int64(run.Blocks) * int64(run.Data)
	}
	return data == int64(s.Plan.Title.Deadlines.Packets()) && len(s.Reception.Groups) == len(s.Plan.Schedule.Channels) && !s.Plan.Shared
}
