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

// saved is a plan with its unexported parts, as gob encodes it. Gob writes the names
// of the types and their fields, so renaming any of them changes the bytes.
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
	err := gob.NewEncoder(&body).Encode(saved{
		Plan:        *p,
		Blocks:      p.stream.Geometry.Runs(),
		Reception:   p.reception,
		PagePackets: p.Schedule.pagePackets,
		WaitSlots:   p.Schedule.waitSlots,
		WindowCap:   p.stream.WindowCap,
		Outage:      p.stream.Outage,
		LeastWait:   p.stream.LeastWait,
		Preload:     p.stream.Preload.Length,
		PreloadLead: p.stream.Preload.Lead,
	})

	// The body's hash goes first.
	sum := sha256.Sum256(body.Bytes())
	return append(sum[:], body.Bytes()...), err
}

// Load decodes what [Plan.Save] wrote. It refuses bytes that are damaged, a plan
// for another title, and one that the verifier does not pass.
func Load(title Title, data []byte) (*Plan, error) {
	body, intact := checkedBody(data)
	if !intact {
		return nil, errors.New("the saved plan is damaged")
	}
	var s saved
	if err := gob.NewDecoder(bytes.NewReader(body)).Decode(&s); err != nil {
		return nil, fmt.Errorf("the saved plan cannot be read: %w", err)
	}

	if !s.isFor(title) {
		return nil, errors.New("the saved plan is for another title")
	}
	if !s.wellFormed() {
		return nil, errors.New("the saved plan does not fit its title")
	}

	plan := s.restore()
	if err := plan.Verify(); err != nil {
		return nil, err
	}
	return plan, nil
}

// checkedBody is what follows the hash. It reports whether the hash matches.
func checkedBody(data []byte) (body []byte, intact bool) {
	if len(data) < sha256.Size {
		return nil, false
	}
	body = data[sha256.Size:]
	return body, sha256.Sum256(body) == [sha256.Size]byte(data)
}

// isFor reports whether the plan was made for that title, whatever its weight, and the title can be planned.
func (s *saved) isFor(title Title) bool {
	planned := s.Plan.Title
	if planned.Size != title.Size || planned.PacketSize != title.PacketSize {
		return false
	}
	return slices.Equal(planned.Deadlines, title.Deadlines) && model.Title(title).Check() == nil
}

// wellFormed checks what the verifier takes for granted.
func (s *saved) wellFormed() bool {
	if s.Plan.Shared || len(s.Reception.Groups) != len(s.Plan.Schedule.Channels) {
		return false
	}

	var dataPackets int64
	for _, run := range s.Blocks {
		countInRange := run.Blocks >= 1 && run.Blocks <= wire.MaxPackets
		dataInRange := run.Data >= 1 && run.Data <= wire.MaxBlockPackets
		parityInRange := run.Parity >= 0 && run.Parity <= wire.MaxBlockPackets
		if !countInRange || !dataInRange || !parityInRange {
			return false
		}
		dataPackets += int64(run.Blocks) * int64(run.Data)
	}
	return dataPackets == int64(s.Plan.Title.Deadlines.Packets())
}

// restore gives the plan its unexported parts back. It must be well formed.
func (s *saved) restore() *Plan {
	stream := model.NewStream(model.Title(s.Plan.Title), s.Blocks)
	stream.WindowCap = s.WindowCap
	stream.Outage = s.Outage
	stream.LeastWait = s.LeastWait
	stream.SetOpening(model.Preload{Length: s.Preload, Lead: s.PreloadLead})

	plan := &s.Plan
	plan.stream = stream
	plan.reception = s.Reception
	plan.Schedule.pagePackets = s.PagePackets
	plan.Schedule.waitSlots = s.WaitSlots
	for i, g := range s.Reception.Groups {
		plan.Schedule.Channels[i].preloadedJoin = g.PreloadedJoin
	}
	return plan
}
