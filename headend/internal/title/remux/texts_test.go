package remux

import (
	"bytes"
	"os"
	"strings"
	"testing"
)

func TestATrackThatFailsLosesNoOther(t *testing.T) {
	inEmptyFolder(t)
	check(t, os.WriteFile("cue.srt", []byte("1\n00:00:01,000 --> 00:00:02,000\nHello\n"), 0o600))
	command(t, "ffmpeg", strings.Fields("-v error -i cue.srt -map 0 -map 0 -c copy film.mkv")...)

	// ffmpeg refuses to copy the first track as what it is not.
	part := Part{Texts: []TextTrack{{Index: 0, Codec: "ass"}, {Index: 1, Codec: "subrip"}}}
	texts, err := ExtractTexts(t.Context(), "film.mkv", part, "work", 1<<20)
	check(t, err)
	if !strings.Contains(texts[0].Fault, "ffmpeg failed") {
		t.Errorf("the first track gives %q", texts[0])
	}
	if !strings.Contains(string(texts[1].File), "Hello") {
		t.Errorf("the second track gives %q", texts[1])
	}
}

func TestADecodedTrackKeepsWhatIsNotUTF8(t *testing.T) {
	inEmptyFolder(t)
	check(t, os.WriteFile("cue.srt", []byte("1\n00:00:01,000 --> 00:00:02,000\nHello\n"), 0o600))
	command(t, "ffmpeg", strings.Fields("-v error -i cue.srt -map 0 -c mov_text film.mp4")...)
	latin := []byte("H\xe9llo")
	check(t, os.WriteFile("film.mp4", bytes.Replace(read(t, "film.mp4"), []byte("Hello"), latin, 1), 0o600))

	texts, err := ExtractTexts(t.Context(), "film.mp4", Part{Texts: []TextTrack{{Codec: "mov_text"}}}, "work", 1<<20)
	check(t, err)
	if !bytes.Contains(texts[0].File, latin) {
		t.Errorf("it gives %q", texts[0])
	}
}
