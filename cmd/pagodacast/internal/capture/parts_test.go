package capture

import (
	"bytes"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/capture/capturetest"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

// packed is a file as a command line compresses it.
func packed(t *testing.T, file []byte, line string) []byte {
	t.Helper()
	words := strings.Fields(line)
	command := exec.CommandContext(t.Context(), nettest.Tool(t, words[0]), words[1:]...)
	command.Stdin = bytes.NewReader(file)
	return must(command.Output())
}

// second is a file with a hundred frames, which fill that second. Their IDs count hundredths of seconds.
func second(t *testing.T, format capturetest.Format, n int) []byte {
	var frames []capturetest.Frame
	for id := 100 * n; id < 100*(n+1); id++ {
		frames = append(frames, capturetest.Frame{At: time.Duration(id) * 10 * time.Millisecond, IP: capturetest.UDP(group, uint16(id), dataAt(uint64(id)))})
	}
	return format.File(t, frames)
}

func TestWhatTheCompressorsWriteIsRead(t *testing.T) {
	file := second(t, capturetest.Format{NG: true}, 0)
	for _, line := range []string{"zstd", "zstd --long", "pzstd", "lz4", "lz4 -BD -B4", "lz4 -l", "bzip2", "gzip"} {
		t.Run(line, func(t *testing.T) {
			// Files that are compressed one by one may be joined afterwards.
			half := len(file) / 2
			whole := append(packed(t, file[:half], line), packed(t, file[half:], line)...)
			got, facts, err := readAll(bytes.NewReader(whole))
			check(t, "the error", err, nil)
			check(t, "the count of packets", len(got), 100)
			check(t, "why reading ended", facts.Broken, nil)

			_, facts, err = readAll(bytes.NewReader(whole[:len(whole)-20]))
			check(t, "the error of a file cut short", err, nil)
			check(t, "why reading that ended", fmt.Sprint(facts.Broken), "the file is cut short")
		})
	}
}

func TestCompressionThatIsRefusedHasItsCure(t *testing.T) {
	file := second(t, capturetest.Format{}, 0)
	for cure, refused := range map[string][]byte{
		"zstd -d --long=31": []byte("\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00"), // an empty frame with a window of 1 GiB
		"xz -d":             []byte("\xfd7zXZ\x00"),
		"twice":             packed(t, packed(t, file, "gzip"), "zstd"),
	} {
		_, _, err := readAll(bytes.NewReader(refused))
		if err == nil || !strings.Contains(err.Error(), cure) {
			t.Errorf("the error does not say %q: %v", cure, err)
		}
	}
}

type namedFile struct {
	io.ReadSeeker
	name string
}

func (f namedFile) Name() string { return f.name }

// arranged tells the parts of some files by the IDs that they run through, with the gaps between them.
func arranged(t *testing.T, contents map[string][]byte) string {
	var files []io.ReadSeeker
	for name, content := range contents {
		files = append(files, namedFile{bytes.NewReader(content), "folder/" + name})
	}
	parts, err := Arrange(t.Context(), files)
	if err != nil {
		return err.Error()
	}

	var told string
	for _, part := range parts {
		var ids []uint16
		r := must(part.Open())
		for p := r.Next(); p != nil; p = r.Next() {
			if len(ids) > 0 && p.ID <= ids[len(ids)-1] {
				t.Errorf("%d comes after %d", p.ID, ids[len(ids)-1])
			}
			ids = append(ids, p.ID)
		}
		told += fmt.Sprintf("%s[%d-%d]", part.Gap, ids[0], ids[len(ids)-1])
	}
	return told
}

func TestTheFilesOfARingBufferArePutInOrder(t *testing.T) {
	var s [4][]byte
	for n := range s {
		s[n] = second(t, capturetest.Format{}, n)
	}
	mixed := second(t, capturetest.Format{NG: true, Gzip: true, Cooked: 2}, 1)
	cutShort := s[1][:len(s[1])/2]

	for name, c := range map[string]struct {
		files map[string][]byte
		want  string
	}{
		"a ring that has wrapped":   {map[string][]byte{"r0": s[2], "r1": s[3], "r2": s[0], "r3": s[1]}, "[0-399]"},
		"mixed formats":             {map[string][]byte{"a": s[0], "b": mixed, "c": s[2]}, "[0-299]"},
		"a last file cut short":     {map[string][]byte{"a": s[0], "b": cutShort}, "[0-148]"},
		"last files just begun":     {map[string][]byte{"a": s[0], "b": nil, "c": s[1][:10], "d": s[1][:24]}, "[0-99]"},
		"a silence, in tcpdump -C":  {map[string][]byte{"r.pcap": s[0], "r.pcap1.gz": s[2]}, "[0-299]"},
		"a silence, in tcpdump -W":  {map[string][]byte{"r.pcap09": s[0], "r.pcap10": s[2]}, "[0-299]"},
		"a silence, in dumpcap":     {map[string][]byte{"r_00007_20300101000000.pcapng": s[0], "r_00008_20300101000002.pcapng": s[2]}, "[0-299]"},
		"a missing file":            {map[string][]byte{"r0": s[0], "r2": s[2], "r3": s[3]}, `[0-99]The capture lacks 1.01s between "r0" and "r2", so a file seems to be missing.[200-399]`},
		"a missing file, at a wrap": {map[string][]byte{"r2": s[0], "r0": s[2]}, "seems to be missing"},
		"a missing file, by times":  {map[string][]byte{"12-58.pcap": s[0], "13-00.pcap": s[2]}, "seems to be missing"},
		"a middle file cut short":   {map[string][]byte{"r1": cutShort, "r2": s[2]}, `[100-148]The capture lacks 520ms at the end of "r1", because the file is cut short.[200-299]`},
		"a file and its copy":       {map[string][]byte{"r0": s[0], "r1": cutShort, "r1.gz": mixed, "r2": s[2]}, "[0-299]"},
		"two captures at once":      {map[string][]byte{"in": s[1], "out": mixed}, "cover the same time"},
		"a file that is no capture": {map[string][]byte{"r": s[0], "notes": bytes.Repeat([]byte("text"), 9)}, `"notes": it is not a pcap`},
		"no frames":                 {map[string][]byte{"a": nil, "b": nil}, "none of the files has a frame"},
	} {
		if got := arranged(t, c.files); !strings.Contains(got, c.want) {
			t.Errorf("%s gives %s, want %s", name, got, c.want)
		}
	}
}
