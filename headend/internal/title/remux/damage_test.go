package remux

import (
	"bytes"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
)

// makeFilms encodes six seconds in one run of ffmpeg. Each output is some options and a name.
func makeFilms(t *testing.T, outputs ...string) {
	t.Helper()
	const inputs = "-v error -f lavfi -i testsrc2=d=6:s=96x64:r=25 -f lavfi -i sine=d=6:r=32000 "
	command(t, "ffmpeg", strings.Fields(inputs+strings.Join(outputs, " "))...)
}

// spoil overwrites two fifths in the middle of a file.
func spoil(t *testing.T, name string, withNoise bool) {
	t.Helper()
	data := read(t, name)
	middle := data[len(data)*3/10 : len(data)*7/10]
	clear(middle)
	if withNoise {
		_, _ = rand.NewChaCha8([32]byte{}).Read(middle)
	}
	check(t, os.WriteFile(name, data, 0o600))
}

func damageOf(t *testing.T, name string) damage {
	t.Helper()
	source, err := probe(t.Context(), name)
	check(t, err)
	_, found, err := inspect(t.Context(), source)
	check(t, err)
	return found
}

func TestDamageInTheMiddleIsFound(t *testing.T) {
	inEmptyFolder(t)
	makeFilms(t,
		"-c:v mpeg4 -c:a mp2 -cluster_time_limit 200 zeros.mkv",
		"-c:v mpeg2video -c:a mp2 noise.mpg",
		"-c:v mpeg2video -an zeros.mxf",
		"-c:v mpeg4 -an zeros.mp4",
		"-c:v mpeg4 -an noise.mp4",
		"-c:v mpeg4 -an -movflags frag_keyframe+empty_moov fragment.mp4",
		"-vn -c:a mp2 -b:a 32k -t 0.8 zeros.ts",
		"-vn noise.ac3",
		"-vn -aac_coder fast zeros.aac")

	for _, name := range []string{"noise.mpg", "zeros.mxf", "zeros.mp4", "noise.mp4", "zeros.ts", "noise.ac3", "zeros.aac"} {
		spoil(t, name, strings.HasPrefix(name, "noise"))
		if !damageOf(t, name).found {
			t.Errorf("%s is taken for sound", name)
		}
	}

	t.Run("the header of a fragment", func(t *testing.T) {
		data := read(t, "fragment.mp4")
		header := len(data)/2 + bytes.Index(data[len(data)/2:], []byte("moof")) - 4
		clear(data[header : header+8])
		check(t, os.WriteFile("fragment.mp4", data, 0o600))
		if !damageOf(t, "fragment.mp4").found {
			t.Error("it is taken for sound")
		}
	})

	t.Run("the note", func(t *testing.T) {
		spoil(t, "zeros.mkv", false)
		report, err := ToTS(t.Context(), "zeros.mkv", "out.ts", Options{})
		check(t, err)
		if len(report.Notes) != 1 || !strings.HasPrefix(report.Notes[0], "it is damaged between 2 s and 4 s") {
			t.Errorf("notes %q", report.Notes)
		}
	})
}

func TestGapsAndTagsAreNoDamage(t *testing.T) {
	inEmptyFolder(t)
	const paused = "-vf select='not(between(t,2,4))' -af aselect='not(between(t,2,4))' -vsync vfr -c:v mpeg2video -c:a mp2 "
	makeFilms(t, paused+"paused.mkv", paused+"paused.mpg", "-vn -metadata comment="+strings.Repeat("long", 2000)+" -t 1 joined.mp3")
	check(t, os.WriteFile("joined.mp3", slices.Repeat(read(t, "joined.mp3"), 2), 0o600))

	for _, name := range []string{"paused.mkv", "paused.mpg", "joined.mp3"} {
		if found := damageOf(t, name); found.found {
			t.Errorf("%s: %v", name, found)
		}
	}
}

func FuzzWalkBoxes(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x08moov\x00\x00\x00\x01moof\x00\x00\x00\x00\x00\x00\x00\x10\x00\x00\x00\x00mdat"))
	f.Fuzz(func(t *testing.T, file []byte) {
		size := int64(len(file))
		if found := walkBoxes(bytes.NewReader(file), size); found.unread < 0 || found.unread > size {
			t.Errorf("%d bytes of %d are unread", found.unread, size)
		}
	})
}
