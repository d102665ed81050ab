// Package tuning lays a title's reception plan on the box's clock. It is told
// the time and what each group brought, and answers which groups to join and
// leave, and when playing may start.
//
// Instants are on the box's clock, and count from when the viewing began. A playing
// time counts from the title's first byte. The first groups are those that are joined
// at once: when they all flow, the plan's origin and so all later joins are fixed.
package tuning

import (
	"math"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/cadence"
	"github.com/pagodacast/pagodacast/receiver/internal/membership"
	"github.com/pagodacast/pagodacast/receiver/internal/overload"
)

// Buffer is what tuning reads of the buffer. Package buffer describes the methods.
type Buffer interface {
	Geometry() *wire.Geometry
	Playhead() int
	Frontier() int
	Complete() bool
	NextMissing(from int) int
	NextShort(from int) int
	Due(packet int) time.Duration
	BlockDue(packet int) time.Duration
	Keeps(packet int) bool
	ShortOf(wire.Block) int
	Lacks(block wire.Block, first, end int) bool
}

// Tuner follows one reception plan. It is in charge of:
//   - fixing the plan's origin, and following the head-end's clock from then on (timeline.go, drift.go);
//   - joining each group on time, and leaving it when it has nothing more to bring (joins.go, link.go);
//   - telling whether the running plan or a fresh one serves a seek sooner (seek.go);
//   - telling which groups lose too much, or are silent (losses.go, silence.go);
//   - summing up what they bring for package overload, and keeping to its limit (intake.go, limit.go).
type Tuner struct {
	plan     wire.Reception
	buffer   Buffer
	groups   []*Group
	timeline timeline
	// orders are those that TakeOrders has not returned yet.
	orders []Order
	// intake is what TakeIntake has not returned yet, and intakeTick the tick of the groups that gave its lag.
	intake     overload.Intake
	intakeTick time.Duration
	limit      limit
}

// Order is a step to take with a group, which is named by its place in the plan.
type Order struct {
	Group int
	Step  membership.Step
}

// Task is what the groups are to bring.
type Task struct {
	Plan       wire.Reception
	PacketSize int
	// First and End bound the data packets, and lie between blocks. A group with none of them is never joined.
	First, End int
}

// New makes a tuner, which does nothing before [Tuner.Restart]. Started is what the wall clock showed at time zero.
func New(task Task, buffer Buffer, started time.Time) *Tuner {
	t := &Tuner{plan: task.Plan, buffer: buffer, limit: limit{room: math.Inf(1)}}
	geometry := buffer.Geometry()
	for i, planned := range task.Plan.Groups {
		firstData := max(geometry.OfCoded(planned.First).FirstData, task.First)
		endData := min(geometry.OfCoded(planned.End-1).DataEnd(), task.End)
		t.groups = append(t.groups, &Group{
			Membership: membership.New(started, planned.Tick),
			index:      i,
			plan:       planned,
			rate:       planned.WireRate(task.PacketSize),
			firstData:  firstData,
			endData:    endData,
			cursor:     firstData,
			flowsFrom:  cadence.Never,
		})
	}
	return t
}

// Groups lists the groups in the plan's order.
func (t *Tuner) Groups() []*Group { return t.groups }

// TakeOrders returns what is to be done since the last call, in order. It is valid until the tuner is next told anything.
func (t *Tuner) TakeOrders() []Order {
	orders := t.orders
	t.orders = t.orders[:0]
	return orders
}

func (t *Tuner) order(g *Group, step membership.Step) {
	if step != membership.Stay {
		t.orders = append(t.orders, Order{Group: g.index, Step: step})
	}
}

// Grace is how long before its deadline the broadcast is overdue with a block, and how late a packet may come: half the margin.
func (t *Tuner) Grace() time.Duration { return t.plan.Margin / 2 }
