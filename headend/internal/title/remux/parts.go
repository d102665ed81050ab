package remux

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
)

// fromParts remuxes each file as a film of its own, into the folder of dst, and splices the results.
func fromParts(ctx context.Context, first, dst string, o Options) (Report, error) {
	paths := append([]string{first}, o.LaterParts...)
	recipes, err := planParts(ctx, paths, o.Transcode)
	if err != nil {
		return Report{}, err
	}

	var length time.Duration
	for _, r := range recipes {
		length += r.length()
	}

	var all Report
	var results []piece
	var elapsed time.Duration
	for i, r := range recipes {
		remuxed := filepath.Join(filepath.Dir(dst), fmt.Sprintf("part%d.ts", i))
		report, err := r.inspectAndConvert(ctx, remuxed, progressFrom(o.Progress, elapsed, length))
		if err != nil {
			return Report{}, InPart(i, paths[i], err)
		}
		// Converting a part may have changed its recipe.
		if err := checkAlike(recipes[0], r, i); err != nil {
			return Report{}, err
		}

		result, err := measure(ctx, remuxed)
		if err != nil {
			return Report{}, InPart(i, paths[i], err)
		}
		results = append(results, result)
		elapsed += result.times.length()

		for n, note := range report.Notes {
			report.Notes[n] = NoteOnPart(i, note)
		}
		all.add(report)
		all.Parts = append(all.Parts, report.Parts...)
	}

	for i, start := range startsOf(results) {
		all.Parts[i].Start += start
	}
	return all, splice(ctx, results, elapsed, dst)
}

// InPart names the part of a film that an error is about. The index counts from 0.
func InPart(index int, path string, err error) error {
	return fmt.Errorf("part %d, %q: %w", index+1, filepath.Base(path), err)
}

// NoteOnPart is [InPart] for a note. It leaves out the file's name, since a cached note outlasts a rename.
func NoteOnPart(index int, note string) string { return fmt.Sprintf("part %d: %s", index+1, note) }

// planParts makes each part's first recipe, so that most faults show before any part is converted.
func planParts(ctx context.Context, paths []string, transcode bool) ([]*recipe, error) {
	if findTools("") != nil {
		return nil, fmt.Errorf("%w: install them", ErrNoFFmpeg)
	}

	var recipes []*recipe
	for i, path := range paths {
		if playlist.Is(path) {
			return nil, fmt.Errorf("part %d, %q, is a playlist, which cannot be joined to another file; list all the segments in one", i+1, filepath.Base(path))
		}
		r, err := plan(ctx, path, transcode)
		if err != nil {
			return nil, InPart(i, path, err)
		}

		recipes = append(recipes, r)
		if err := checkAlike(recipes[0], r, i); err != nil {
			return nil, err
		}
		r.keepSubtitlesOf(recipes[0])
	}
	return recipes, nil
}

// checkAlike refuses a part whose picture and sound cannot carry on those of the first.
func checkAlike(first, part *recipe, index int) error {
	want := first.tracks[:first.mediaCount()]
	got := part.tracks[:part.mediaCount()]
	if slices.EqualFunc(want, got, (*track).isLike) {
		return nil
	}
	return fmt.Errorf("part %d, %q, has the tracks %s where part 1 has %s, and boxes cannot follow such a change; encode the parts alike, or rename them so that each is a title of its own",
		index+1, filepath.Base(part.source.path), listTracks(got), listTracks(want))
}

// mediaCount is how many tracks are picture or sound. Those come first.
func (r *recipe) mediaCount() (count int) {
	for _, t := range r.tracks {
		if t.isMedia() {
			count++
		}
	}
	return count
}

// keepSubtitlesOf leaves out the DVB subtitles that would not carry on those of
// the first part, since the splice knows a track by its place alone.
func (r *recipe) keepSubtitlesOf(first *recipe) {
	alike := 0
	for alike < min(len(r.tracks), len(first.tracks)) && r.tracks[alike].isLike(first.tracks[alike]) {
		alike++
	}

	for _, t := range r.tracks[alike:] {
		r.omit(t.stream, "part 1 has no such track; "+putSRTBeside)
	}
	r.tracks = r.tracks[:alike]
}

// isLike reports whether two tracks come out in one codec, and are not known to be in different languages.
func (t *track) isLike(other *track) bool {
	ours := t.language()
	theirs := other.language()
	return t.resultCodec() == other.resultCodec() && (ours == theirs || ours == "" || theirs == "")
}

func (t *track) resultCodec() string {
	switch {
	case t.encode == "":
		return t.Codec
	case t.Type == "audio":
		return "aac"
	}
	return "h264"
}

// language is the same for "fre" and "fra". It is "" if it is not known, and for a picture, whose tag means nothing.
func (s *stream) language() string {
	tag, err := language.Parse(s.Tags.Language)
	if err != nil || tag == language.Und || s.Type == "video" {
		return ""
	}

	canonical, _ := language.All.Canonicalize(tag)
	base, _ := canonical.Base()
	return base.String()
}

// listTracks names tracks as in "h264+aac(en)".
func listTracks(tracks []*track) string {
	var names []string
	for _, t := range tracks {
		name := t.resultCodec()
		if t.language() != "" {
			name += "(" + t.language() + ")"
		}
		names = append(names, name)
	}
	return strings.Join(names, "+")
}
