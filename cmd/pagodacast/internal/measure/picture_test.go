package measure

import (
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/report"
	"github.com/pagodacast/pagodacast/demux"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// clips are the first third of the clip, under two names.
func clips(t *testing.T) (programs []headend.Program) {
	t.Helper()
	for _, name := range []string{"film", "news"} {
		title, err := headend.NewTitle(name, clip.Bytes()[:len(clip.Bytes())/188/3*188], 0)
		if err != nil {
			t.Fatal(err)
		}
		plan, err := schedule.New(title.Timing, fixedDelay)
		if err != nil {
			t.Fatal(err)
		}
		programs = append(programs, headend.Program{Title: title, Plan: plan})
	}
	return programs
}

func probedClip(t *testing.T, p *Probe, limits report.Limits) (r *report.Report) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		broadcast, err := headend.New(t.Context(), headend.Config{}, clips(t)...)
		if err != nil {
			t.Fatal(err)
		}
		network := receivertest.NewNetwork(broadcast, receivertest.Impairments{JoinDelay: 200 * time.Millisecond})
		p.Title, p.Runs, p.Parallel, p.Config.Network = "film", 1, 1, network
		r = p.Run(t.Context())
		if r.Conclude(limits); len(network.Memberships()) > 0 {
			t.Errorf("still joined to %v", network.Memberships())
		}
	})
	return r
}

func TestEveryToolTimesTheSameFirstPicture(t *testing.T) {
	program := clips(t)[0]
	var first FirstFrame
	if err := first.read(program.Title); err != nil || first.Frame == nil {
		t.Fatalf("no key frame: %v", err)
	}
	whole := report.In(program.Title.Timing.Deadlines.Due(int(first.Frame.End-1) / program.Title.Timing.PacketSize))
	fleet := &Fleet{Programs: []headend.Program{program}, Clients: 1, Link: receivertest.Impairments{JoinDelay: 200 * time.Millisecond}}
	simulated, err := fleet.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	for tool, r := range map[string]*report.Report{
		"simulate": simulated[0], "probe": probedClip(t, &Probe{}, report.Limits{}), "probe --full": probedClip(t, &Probe{Full: true}, report.Limits{}),
	} {
		run := r.Records[0]
		if run.Picture == nil || !near(*run.KeyFrame-*run.Startup, whole, 0.011) || !near(*run.Picture-*run.Startup, max(whole, report.In(first.Frame.Due)), 0.011) {
			t.Errorf("%s: startup %v, key frame %v, picture %v; the frame is whole after %v and due after %v", tool, run.Startup, run.KeyFrame, run.Picture, whole, first.Frame.Due)
		}
		if !near(run.Joins, 0.24, 0.04) {
			t.Errorf("%s: the joins took %v", tool, run.Joins)
		}
	}
}

func TestATitleWithNoPictureEndsAtItsFirstByteAndMissesTheGate(t *testing.T) {
	var first FirstFrame
	first.scan(make([]byte, wire.DefaultPacketSize))
	if !first.Over() {
		t.Error("zeros could still be MPEG-TS")
	}
	r := probed(t, &Probe{Title: "film", Runs: 1, Parallel: 1}, fixedDelay, perfect, 0)
	if r.Conclude(report.Limits{Picture: new(report.Seconds(60))}); r.Passed || r.Picture != nil || !strings.Contains(r.Records[0].Problem(), "no key frame") {
		t.Errorf("%+v", r.Records[0])
	}
}

func TestSeeksAndZapsAreTimedAndGated(t *testing.T) {
	r := probedClip(t, &Probe{Seeks: []time.Duration{15 * time.Second, 0}, Zaps: []string{"news", "film"}}, report.Limits{Zap: new(report.Seconds(1))})
	run := r.Records[0]
	if run.Error != "" {
		t.Fatalf("the run failed: %s", run.Error)
	}
	if len(run.Seeks) != 2 || len(run.Zaps) != 2 {
		t.Fatalf("%d seeks and %d zaps were timed, want two of each", len(run.Seeks), len(run.Zaps))
	}
	if len(run.Missed) != 2 {
		t.Errorf("the run missed %q, want the limit of both zaps", run.Missed)
	}
	if r.SeekPicture == nil {
		t.Fatal("no seek showed a picture")
	}
	if r.ZapPicture == nil {
		t.Fatal("no zap showed a picture")
	}

	for _, seek := range run.Seeks {
		if seek.FirstByte < 0.2 || seek.FirstByte > seek.Promised+0.5 {
			t.Errorf("the seek to %v took %v, and was promised %v", seek.Position, seek.FirstByte, seek.Promised)
		}
		if *seek.Picture <= seek.FirstByte || *seek.Picture > seek.FirstByte+1 {
			t.Errorf("the seek to %v had its first byte after %v and its picture after %v", seek.Position, seek.FirstByte, seek.Picture)
		}
	}
	for _, zap := range run.Zaps { // a zap is a discovery and a startup
		if discovery := zap.FirstByte - *run.Startup; !near(discovery, 0.3, 0.15) || !near(*zap.Picture-zap.FirstByte, *run.Picture-*run.Startup, 0.011) {
			t.Errorf("%+v, picture %v, after a startup of %v", zap, zap.Picture, run.Startup)
		}
	}
	for cause, p := range map[string]*Probe{"cannot seek to 1h": {Seeks: []time.Duration{time.Hour}}, `the zap to "absent"`: {Zaps: []string{"absent"}}} {
		if r := probedClip(t, p, report.Limits{}); r.Passed || !strings.Contains(r.Records[0].Error, cause) {
			t.Errorf("want %q: %+v", cause, r.Records[0])
		}
	}
}

func TestAStartOnlyBoxKeepsOnlyTheStart(t *testing.T) {
	network := receivertest.NewNetwork(nil, receivertest.Impairments{})
	c, group := network.Config(), wire.DefaultAnnounceGroup()
	keepOnlyTheStart(&c)
	store, _ := c.Store(1, 0)
	socket, _ := c.Network.Join(receiver.Group{Addr: group})
	for _, number := range []uint32{startPackets - 1, startPackets} {
		network.Inject(group, group.Addr(), (*wire.Seal)(nil).Datagram(nil, wire.Header{Number: number}, nil))
	}
	var addresses []demux.Address
	_, _ = socket.Drain(func([]byte, netip.Addr) {
		address, _ := store.Put(0, []byte{7})
		addresses = append(addresses, address)
	})
	kept := make([]byte, 1)
	if err := store.Get(addresses[0], kept); err != nil || kept[0] != 7 || addresses[1] != forgotten {
		t.Errorf("kept %v at %v: %v", kept, addresses, err)
	}
}

func TestAZapFromAMenuSavesTheTimeOfFindingATitleAgain(t *testing.T) {
	lastZap := func(menu bool) report.Seconds {
		return probedClip(t, &Probe{Zaps: []string{"news", "news"}, Menu: menu}, report.Limits{}).Records[0].Zaps[1].FirstByte
	}
	if byName, fromMenu := lastZap(false), lastZap(true); fromMenu >= byName {
		t.Errorf("it takes %v, and by name %v", fromMenu, byName)
	}
}
