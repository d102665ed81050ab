package remux

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// textOutputs has ffmpeg's options that write each codec of subtitles in text to a file.
var textOutputs = map[string][]string{
	"subrip":   {"-c", "copy", "-f", "srt"},
	"text":     {"-c", "copy", "-f", "srt"},
	"ass":      {"-c", "copy", "-f", "ass"},
	"ssa":      {"-c", "ass", "-f", "ass"},
	"webvtt":   {"-c", "copy", "-f", "webvtt"},
	"mov_text": {"-c", "srt", "-f", "srt"},
}

// TextLead is how long before a player's start the times of a [Text] count from, since such a file can hold no time below zero.
const TextLead = time.Hour

// TextTrack is a track of subtitles in text, which MPEG-TS cannot carry.
type TextTrack struct {
	Index int
	Codec string
	// Language and Name are as the container gives them.
	Language, Name string
	Forced, SDH    bool
}

func (s *stream) textTrack() TextTrack {
	return TextTrack{
		Index: s.Index, Codec: s.Codec, Language: s.Tags.Language, Name: s.name(),
		Forced: s.Disposition.Forced != 0, SDH: s.Disposition.HearingImpaired != 0,
	}
}

// stockHandler matches what programs write as the handler of an MP4 track that has no name.
var stockHandler = regexp.MustCompile(`(?i)handler|core media|gpac|bento4|produced by|\.(srt|ttxt|vtt)\b`)

// name is the track's title. In MP4 that is often given as the name of its handler.
func (s *stream) name() string {
	if s.Tags.Title != "" || stockHandler.MatchString(s.Tags.Handler) {
		return s.Tags.Title
	}
	return s.Tags.Handler
}

// String names the track for the operator, as other notes do.
func (t TextTrack) String() string {
	s := stream{Index: t.Index, Type: "subtitle", Codec: t.Codec}
	s.Tags.Language = t.Language
	return s.String()
}

// Text is what came of a [TextTrack].
type Text struct {
	// File is SRT, ASS or WebVTT, in any encoding.
	File []byte
	// Fault says why there is no file.
	Fault string
}

// ExtractTexts reads src once, and returns a Text for each of part.Texts. A file of over maxBytes is a fault
// of its track. An error means that a later try may do better. It makes and removes the folder work.
func ExtractTexts(ctx context.Context, src string, part Part, work string, maxBytes int64) ([]Text, error) {
	if len(part.Texts) == 0 {
		return nil, nil
	}
	if findTools("") != nil {
		return nil, ErrNoFFmpeg
	}

	if err := os.Mkdir(work, 0o700); err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(work) }()

	e := extraction{src: src, folder: work, fileStart: part.FileStart, maxBytes: maxBytes}
	texts, err := e.extract(ctx, part.Texts[:min(len(part.Texts), wire.MaxSubtitles)])
	for len(texts) < len(part.Texts) {
		texts = append(texts, Text{Fault: fmt.Sprintf("only the first %d are read; remove those that are not needed", wire.MaxSubtitles)})
	}
	return texts, err
}

// extraction writes the text tracks of one file into a folder.
type extraction struct {
	src, folder string
	fileStart   time.Duration
	maxBytes    int64
}

// extract tries the tracks together. ffmpeg does not say which track it fails on, so then it tries each half by itself.
func (e extraction) extract(ctx context.Context, tracks []TextTrack) ([]Text, error) {
	err := e.write(ctx, tracks)
	switch {
	case err == nil:
		return e.read(tracks)
	case !errors.Is(err, errTool):
		return nil, err
	case len(tracks) == 1:
		return []Text{{Fault: fmt.Sprintf("%v; %s", err, putSRTBeside)}}, nil
	}

	half := len(tracks) / 2
	first, err := e.extract(ctx, tracks[:half])
	if err != nil {
		return nil, err
	}
	second, err := e.extract(ctx, tracks[half:])
	return append(first, second...), err
}

func (e extraction) pathOf(t TextTrack) string { return filepath.Join(e.folder, strconv.Itoa(t.Index)) }

var diskIsFull = regexp.MustCompile(`No space left|[Qq]uota exceeded`)

func (e extraction) write(ctx context.Context, tracks []TextTrack) error {
	common := []string{
		"-output_ts_offset", fmt.Sprintf("%.6f", (TextLead - e.fileStart).Seconds()), "-avoid_negative_ts", "disabled",
		"-fs", fmt.Sprint(e.maxBytes + 1),
	}

	// A decoder would drop each cue that is not UTF-8, where our own reader can tell the encoding.
	args := []string{"-nostdin", "-y", "-copyts", "-sub_charenc_mode", "ignore"}
	if readBoxes(e.src).hasHeader {
		// Otherwise ffmpeg moves the first cue after an edit list's cut up to the cut, and all the others with it.
		args = append(args, "-advanced_editlist", "0")
	}
	args = append(args, input(e.src)...)

	var maps []string
	for _, t := range tracks {
		mapping := []string{"-map", fmt.Sprint("0:", t.Index)}
		maps = append(maps, mapping...)
		args = slices.Concat(args, mapping, textOutputs[t.Codec], common, []string{"file:" + e.pathOf(t)})
	}
	// A line for each cue on standard output is what shows that ffmpeg is getting on.
	args = slices.Concat(args, maps, []string{"-c", "copy", "-flush_packets", "1", "-f", "framecrc", "pipe:1"})

	hasNoRoom := false
	job := newJob("ffmpeg", args, maxListing(e.src), e.src)
	job.Log = func(line string) { hasNoRoom = hasNoRoom || diskIsFull.MatchString(line) }
	err := run(ctx, job, discard)
	if hasNoRoom {
		return errors.New("the cache's disk is full; make room there, or give another --cache-dir")
	}
	return err
}

func (e extraction) read(tracks []TextTrack) ([]Text, error) {
	texts := make([]Text, len(tracks))
	for i, t := range tracks {
		if sizeOf(e.pathOf(t)) > e.maxBytes {
			texts[i].Fault = fmt.Sprintf("it is larger than %d MiB; %s", e.maxBytes>>20, putSRTBeside)
			continue
		}

		file, err := os.ReadFile(e.pathOf(t))
		if err != nil {
			return nil, err
		}
		texts[i].File = file
	}
	return texts, nil
}

func discard(r io.Reader) error {
	_, err := io.Copy(io.Discard, r)
	return err
}
