package capture

import (
	"bytes"
	"cmp"
	"fmt"
	"image"
	"image/jpeg"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// dissected gives, for each field, all its values in a capture.
func dissected(t *testing.T, file []byte, fields []string) map[string][]string {
	t.Helper()
	folder := t.TempDir()
	path := filepath.Join(folder, "all.pcapng")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	args := []string{"-n", "-r", path, "-X", "lua_script:../../../../contrib/pagodacast.lua", "-o", "pagodacast.check:TRUE", "-T", "fields", "-E", "aggregator=|"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	tshark := exec.CommandContext(t.Context(), nettest.Tool(t, "tshark"), args...)
	var complaints strings.Builder
	tshark.Env, tshark.Stderr = append(os.Environ(), "HOME="+folder, "XDG_CONFIG_HOME="+folder), &complaints
	output, err := tshark.Output()
	if err != nil || strings.Contains(complaints.String(), "Lua") {
		t.Fatalf("tshark: %v\n%s", err, &complaints)
	}
	values := map[string][]string{}
	for line := range strings.Lines(string(output)) {
		for i, cell := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			if cell != "" {
				values[fields[i]] = append(values[fields[i]], strings.Split(cell, "|")...)
			}
		}
	}
	return values
}

func TestTheDissectorKnowsEveryDatagramAndMarksLoss(t *testing.T) {
	title := must(headend.NewTitle("pagodé", clip.Bytes()[:188*1000], 0))
	var poster bytes.Buffer
	if err := cmp.Or(jpeg.Encode(&poster, image.NewGray(image.Rect(0, 0, 8, 8)), nil),
		title.Describe(headend.Description{Title: "A Pagoda", Year: 2010, Plot: strings.Repeat("x", 2000), Poster: poster.Bytes()})); err != nil {
		t.Fatal(err)
	}
	plan := must(schedule.New(title.Timing, schedule.Options{Channels: 3, Margin: schedule.DefaultMargin, Preload: time.Second, Loss: 0.01}))
	broadcast := must(headend.New(t.Context(), headend.Config{URL: "http://192.0.2.1", OnDemand: true}, headend.Program{Title: title, Plan: plan}))
	a := broadcast.Announcements()[0]

	var frames []capturetest.Frame
	for _, group := range []netip.AddrPort{a.Home, a.Pulse, wire.DirectoryGroup(wire.DefaultAnnounceGroup())} {
		for c := broadcast.Cursor(group, capturetest.Epoch()); c.Time().Sub(capturetest.Epoch()) < 4*time.Second; {
			frames = append(frames, capturetest.Frame{At: c.Time().Sub(capturetest.Epoch()), IP: capturetest.UDP(group, 0, c.Next())})
		}
	}
	add := func(ip []byte) { frames = append(frames, capturetest.Frame{At: 5 * time.Second, IP: ip}) }
	elsewhere := netip.MustParseAddrPort("239.1.2.3:9999") // a port that only the magic tells
	send := func(seal *wire.Seal, h wire.Header, body ...byte) {
		add(capturetest.UDP(elsewhere, 0, seal.Datagram(nil, h, body)))
	}
	const base = 1 << 55 // past what a Lua number holds exactly
	for _, position := range []uint64{0, 1, 5, 5, 6} {
		send(nil, wire.Header{Position: base + position}, 1)
	}
	send(nil, wire.Header{Flags: wire.FlagIdle | wire.FlagShared, Position: base + 7})
	send(wire.DatagramSeal(must(wire.ParseKey(wire.NewKeyText())), 0), wire.Header{Position: base + 9}, 1)
	add(capturetest.IGMP(box, []byte{0x22, 0, 0, 0, 0, 0, 0, 1, 3, 0, 0, 0, 239, 1, 2, 3}))
	add(capturetest.IGMP(box, []byte{0x16, 0, 0, 0, 239, 1, 2, 3}))
	send(nil, wire.Header{Position: base + 500}, 1)
	send(nil, wire.Header{Position: base + 900}, 1)
	frames[len(frames)-1].IP[28+wire.HeaderSize]++
	send(nil, wire.Header{Flags: wire.FlagAnnouncement, Number: 1, Position: 1}, 11, 1, 99, 77, 1, 0xab, 2, 50, 0)
	episode := wire.Details{Series: "Harbour", Season: 3, Episode: 4, Subtitles: []wire.Subtitle{{Language: "fr", SDH: true, Size: 9}}}
	pages, _ := wire.Directory(wire.DirectoryPage{Listings: []wire.Listing{{Name: "Ha", Home: a.Home, Heading: episode.Heading()}}}, a.PacketSize)
	send(nil, pages[0].Header, pages[0].Body...)
	ofEpisode := a
	ofEpisode.Guide = []wire.GuidePart{wire.DescribePart(wire.PartDetails, episode.Marshal())}
	for _, f := range append(ofEpisode.Fragments(), a.GuideFragments(ofEpisode.Guide[0], episode.Marshal())...) {
		send(nil, f.Header, f.Body...)
	}
	a.Name, a.PacketSize = "in pieces", 376
	a.Reception.Buffer = slices.Repeat([]int{1 << 20}, 400)
	for _, f := range slices.Backward(a.Fragments()) {
		send(nil, f.Header, f.Body...)
	}

	r, last := a.Reception, a.Reception.Groups[len(a.Reception.Groups)-1]
	wanted := map[string][]any{
		"kind": {"data", "idle", "announcement", "pulse", "directory", "guide"}, "name": {"pagodé", "in pieces"},
		"sha256": {a.SHA256}, "size": {a.Size}, "blocks.parity": {a.Blocks[0].Parity}, "deadline.packets": {a.Deadlines[1].Packet},
		"delay_ns": {int64(r.Delay)}, "peak_buffer_packets": {r.PeakBuffer}, "group.address": {last.Addr.Addr()}, "group.tick_ns": {int64(last.Tick)},
		"buffer_packets": {1 << 20}, "scheme": {a.Scheme}, "repair_url": {a.RepairURL}, "demand_url": {a.DemandURL}, "link_rate_bps": {99},
		"pulse.address": {a.Pulse.Addr()}, "guide.size": {a.Guide[0].Size}, "guide_url": {a.GuideURL}, "opening.sha256": {a.Opening.SHA256},
		"preloaded.packets": {r.Preloaded.Packets}, "preloaded.join_ns": {int64(last.PreloadedJoin)},
		"page.round_ms": {200}, "listing.name": {"pagodé"}, "listing.home.address": {a.Home.Addr()},
		"index.unit": {188}, "details.title": {"A Pagoda"}, "details.year": {2010}, "track.codec": {"h264"},
		"page.url": {"http://192.0.2.1"}, "listing.year": {2010}, "listing.title.rest": {"A Pagoda"}, "listing.episode": {4}, "listing.series.rest": {"rbour"},
		"details.series": {"Harbour"}, "details.season": {3}, "subtitle.language": {"fr"}, "subtitle.flags": {2},
	}
	counts := map[string]int{"pagodacast.sealed_body": 1, "pagodacast.unknown": 1, "pagodacast.loss": 2, "pagodacast.behind": 1, "pagodacast.damaged": 1, "pagodacast.malformed": 1, "_ws.lua.error": 0}
	fields := []string{"pagodacast.lost", "pagodacast.poster"}
	for field := range wanted {
		fields = append(fields, "pagodacast."+field)
	}
	for field := range counts {
		fields = append(fields, field)
	}
	got := dissected(t, capturetest.Format{NG: true}.File(t, frames), fields)
	for field, values := range wanted {
		for _, value := range values {
			if shown := got["pagodacast."+field]; !slices.Contains(shown, fmt.Sprint(value)) {
				t.Errorf("%s is never %.80s: %.200s", field, fmt.Sprint(value), fmt.Sprint(shown))
			}
		}
	}
	for field, count := range counts {
		if len(got[field]) != count {
			t.Errorf("%s is there %d times, want %d", field, len(got[field]), count)
		}
	}
	if posters := got["pagodacast.poster"]; len(posters) == 0 || !strings.HasPrefix(posters[0], "ffd8") || !strings.HasSuffix(posters[0], "ffd9") {
		t.Errorf("no whole JPEG: %.200s", fmt.Sprint(posters))
	}
	if lost := got["pagodacast.lost"]; !slices.Equal(lost, []string{"3", "1"}) {
		t.Errorf("marked %v as lost", lost)
	}
}

func TestTheDissectorCutsJoinedDatagramsApart(t *testing.T) {
	datagram := func(flags wire.Flags, position uint64, body []byte) []byte {
		return noSeal.Datagram(nil, wire.Header{Flags: flags, Position: position}, body)
	}
	data := func(position uint64) []byte { return datagram(0, position, make([]byte, 376)) }
	decoy := slices.Concat(data(99)[:100], make([]byte, 276))
	pieces := wire.Announcement{Name: "joined", PacketSize: 376}
	pieces.Reception.Buffer = slices.Repeat([]int{1 << 20}, 400)
	var announcement []byte
	for _, f := range pieces.Fragments() {
		announcement = append(announcement, noSeal.Datagram(nil, f.Header, f.Body)...)
	}

	var frames [][]byte
	for _, payload := range [][]byte{
		data(1),
		slices.Concat(data(2), data(3), data(4)),
		slices.Concat(datagram(0, 5, decoy), data(6), datagram(wire.FlagIdle, 7, nil)),
		datagram(0, 8, decoy),
		slices.Concat(data(11), data(12)),
		data(13),
		announcement,
	} {
		frames = append(frames, capturetest.UDP(group, 0, payload))
	}

	fields := []string{"pagodacast.position", "pagodacast.lost", "pagodacast.name", "pagodacast.damaged", "pagodacast.behind", "_ws.lua.error"}
	for snap, want := range map[int][]string{
		0:   {"1 2 3 4 5 6 7 8 11 12 13", "2", "joined", "", "", ""},
		128: {"1 2 5 8 11 13", "2", "", "", "", ""},
	} {
		got := dissected(t, capturetest.Format{Snap: snap}.File(t, atOnce(frames)), fields)
		for i, field := range fields {
			check(t, fmt.Sprint(field, " with a snap length of ", snap), strings.Join(got[field], " "), want[i])
		}
	}
}
