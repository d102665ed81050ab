package keyframes

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/mpegts"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestTheLatestVersionOfEachParameterSetIsKept(t *testing.T) {
	const (
		sps0, sps1, newSPS0 = "\x67\x64\x00\x1f\x80", "\x67\x64\x00\x1f\x40", "\x67\x64\x00\x28\x80"
		pps0, pps1          = "\x68\xee", "\x68\x4e"

		// Before its number, an HEVC SPS has a profile whose zeros are escaped, and perhaps a sub-layer's level.
		profile            = "\x01\x60\x00\x00\x03\x00\x90\x00\x00\x03\x00\x00\x03\x00\x1e"
		hevcSPS0, hevcSPS1 = "\x42\x01\x01" + profile + "\xa0", "\x42\x01\x01" + profile + "\x50"
		layeredSPS1        = "\x42\x01\x03" + profile + "\x40\x00\xff\x50"
		vps, hevcPPS0      = "\x40\x01\x0c", "\x44\x01\xc1"

		sequence, extension, display = "\xb3\x06", "\xb5\x14\x00", "\xb5\x23"
	)
	for name, c := range map[string]struct {
		codec       string
		given, want []string
	}{
		"several numbers":     {"h264", []string{sps1, pps1, sps0, pps0}, []string{sps0, sps1, pps0, pps1}},
		"a new version":       {"h264", []string{sps0, pps0, newSPS0}, []string{newSPS0, pps0}},
		"no PPS":              {"h264", []string{sps0}, nil},
		"one that is too big": {"h264", []string{sps0, pps0, pps0 + strings.Repeat("x", longBytes)}, nil},
		"too much in all":     {"h264", []string{sps0 + strings.Repeat("x", 2000), sps1 + strings.Repeat("x", 2000), pps0 + strings.Repeat("x", 99)}, nil},
		"HEVC":                {"hevc", []string{vps, hevcSPS1, hevcSPS0, hevcPPS0, layeredSPS1}, []string{vps, hevcSPS0, layeredSPS1, hevcPPS0}},
		"a new sequence":      {"mpeg2video", []string{sequence, extension, display, sequence, extension}, []string{sequence, extension}},
	} {
		var p picture
		for _, set := range c.given {
			p.begin(&wire.Track{Codec: c.codec}, false)
			p.read([]byte(shortPrefix + set))
			p.endHeader()
		}

		var want string
		for _, set := range c.want {
			want += p.syntax.prefix + set
		}
		if got := p.sets.appendTo(nil); string(got) != want {
			t.Errorf("%s: the sets are %x, want %x", name, got, want)
		}
	}
}

func TestAnotherTracksParameterSetsAreForgotten(t *testing.T) {
	var p picture
	p.begin(&wire.Track{Codec: "h264", PID: 256}, false)
	p.read([]byte(sets + idr))
	p.begin(&wire.Track{Codec: "h264", PID: 257}, false)
	if got := p.sets.appendTo(nil); len(got) > 0 {
		t.Errorf("it has the sets %x", got)
	}
}

func TestAnHEVCRecoveryPointBeginsARefresh(t *testing.T) {
	const recoveryPoint, trailing = "\x00\x00\x01\x4e\x01\x06\x01\xd0\x80", "\x00\x00\x01\x02\x01\xd0\x11\x22\x33\x44\x55"
	for video, want := range map[string]verdict{recoveryPoint + trailing: gradual, trailing: dependent} {
		var p picture
		p.begin(&wire.Track{Codec: "hevc"}, true)
		p.read([]byte(video))
		if p.verdict != want {
			t.Errorf("%x has the verdict %v, want %v", video, p.verdict, want)
		}
	}
}

func TestAPrefaceRunsOnIntoAFrameThatThenBringsItsSets(t *testing.T) {
	// The lengths make the PES packet end just before, at and just after the end of a TS packet.
	for padding := 150; padding < 160; padding++ {
		m := muxer{clock: 20 * time.Hour}
		m.tables(1)
		m.picture(sets + strings.Repeat("x", padding) + idr)
		m.clock += time.Second
		m.picture(idr)

		for _, stride := range []int{188, 192, 204} {
			stream := widen(m.stream, stride)
			index, _ := indexOf(t, stream)
			frame := index[1]
			landing := slices.Concat(Preface(frame.Tables, frame.LeadIn), stream[frame.Offset:])
			if !continuous(landing) {
				t.Errorf("padding %d, stride %d: a counter breaks", padding, stride)
			}

			found, s := scan(nil, landing, 100)
			if len(found) != 1 || found[0].LeadIn.Needed() {
				t.Fatalf("padding %d, stride %d: found %v", padding, stride, found)
			}
			if got, _ := s.Sets(); !bytes.Equal(got, frame.LeadIn.Sets) {
				t.Errorf("padding %d, stride %d: the sets became %x", padding, stride, got)
			}
			if got := s.starts[videoPID].pts; got != found[0].PTS {
				t.Errorf("padding %d, stride %d: the lead-in's PTS is %d, want %d", padding, stride, got, found[0].PTS)
			}
		}
	}
}

// Released boxes skip the frames with a lead-in, so those must not crowd out the others.
func TestFramesThatBringTheirSetsAreKeptAmongOthers(t *testing.T) {
	for name, other := range map[string]string{"without sets": idr, "gradual": sets + recovery + pSlice} {
		var m muxer
		m.tables(1)
		var want []int64
		for range 10 {
			want = append(want, m.picture(sets+idr))
			for range 10 {
				m.picture(other)
			}
		}

		index, _ := indexOf(t, m.stream)
		for i, offset := range want {
			if !slices.ContainsFunc(index, func(f wire.KeyFrame) bool { return f.Offset == offset }) {
				t.Errorf("%s: IDR frame %d is not in the index", name, i)
			}
		}
	}
}

func TestAnIntraRefreshIsKeptFromReleasedBoxes(t *testing.T) {
	var m muxer
	m.seconds(1, 1)
	m.picture(sets + recovery + pSlice)
	index, _ := indexOf(t, m.stream)
	if len(index) != 2 || !index[1].LeadIn.Needed() {
		t.Errorf("the index is %v", index)
	}
}

func TestThinningPrefersFramesThatBringTheirSets(t *testing.T) {
	leadIn := wire.LeadIn{Sets: []byte(sets)}
	kept := thin(wire.Index{{}, {Time: 2 * time.Second, LeadIn: leadIn}, {Time: 3 * time.Second}}, 2*time.Second)
	if len(kept) != 2 || kept[1].Time != 3*time.Second {
		t.Errorf("kept %v", kept)
	}
}

func TestOnlyPicturesWithoutAKeyFrameMakeAGap(t *testing.T) {
	for name, c := range map[string]struct {
		// script has a letter for each second: a key frame, another picture, or none.
		script string
		want   Gap
	}{
		"between key frames": {"KpKpppppKp", Gap{2 * time.Second, 7 * time.Second}},
		"at the end":         {"KpKppppp", Gap{2 * time.Second, 7 * time.Second}},
		"at the start":       {"pppppKp", Gap{0, 4 * time.Second}},
		"a held picture":     {"Kp.......K.......", Gap{0, time.Second}},
	} {
		var m muxer
		m.tables(1)
		for _, letter := range c.script {
			video := map[rune]string{'K': sets + idr, 'p': sets + pSlice}[letter]
			for range 10 { // PCRs, each in a PES packet
				m.picture(video)
				video = ""
			}
		}

		x := NewIndexer()
		timing, err := mpegts.ScanWatched(bytes.NewReader(m.stream), wire.MaxPacketSize, x)
		if err != nil {
			t.Fatal(err)
		}
		x.Finish()
		got := x.LongestGap(timing)
		if (Gap{got.From.Round(time.Second), got.To.Round(time.Second)}) != c.want {
			t.Errorf("%s: the gap is %v, want %v", name, got, c.want)
		}
	}
}
