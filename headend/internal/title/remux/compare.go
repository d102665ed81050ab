package remux

import (
	"fmt"
	"math"
	"slices"
	"time"
)

// flaw is a way in which a track of the result does not play as the source's does.
type flaw struct {
	track *track
	kind  flawKind
	what  string // in words for the operator
}

type flawKind int

const (
	unplayable flawKind = iota // it does not decode
	misshapen                  // its aspect ratio is wrong
	disordered                 // its frames' times are out of order
	imperfect                  // it plays, but not quite as it should
)

// compare finds the first flaw of each track.
func (r *recipe) compare(result *survey) (flaws []flaw) {
	for i, t := range r.tracks {
		if i >= len(result.Streams) || !t.playsAs(result.Streams[i]) {
			flaws = append(flaws, flaw{track: t, kind: unplayable, what: "it does not decode from MPEG-TS"})
			continue
		}
		if kind, what := t.difference(result.Streams[i]); what != "" {
			flaws = append(flaws, flaw{track: t, kind: kind, what: what})
		}
	}
	return flaws
}

// unchecked are the codecs that many builds of ffmpeg copy but cannot decode.
var unchecked = []string{"vvc", "avs2", "avs3"}

// playsAs reports whether a track of the result decodes, as far as the surveys reach.
func (t *track) playsAs(got *stream) bool {
	switch {
	case t.Type == "subtitle":
		return got.Codec == t.Codec
	case len(got.packets) == 0: // it starts later
		return true
	case len(got.frames) == 0:
		return len(t.frames) == 0 && slices.Contains(unchecked, got.Codec)
	case got.Type != t.Type:
		return false
	case t.encode != "" || len(t.frames) == 0:
		return true
	}

	// A third is enough: the surveys end at different frames, and in MPEG-TS a packet may be one field.
	enoughFrames := 3*len(got.frames) >= min(len(t.frames), len(got.packets))
	return enoughFrames && got.frames[0].Channels == t.frames[0].Channels
}

// sameShape reports whether two aspect ratios are within 1% of each other.
func sameShape(a, b float64) bool { return math.Abs(a/b-1) < 0.01 }

// difference says how a track of the result that decodes differs from its
// source. The text is empty if it does not.
func (t *track) difference(got *stream) (flawKind, string) {
	want := t.shape()
	degrees, _ := t.rotation()
	sideways := degrees%180 != 0 && degrees%90 == 0
	if sideways && t.encode != "" { // ffmpeg rotates what it re-encodes
		want = 1 / want
	}

	sizesKnown := t.Width > 0 && got.Width > 0
	switch {
	case t.Type == "video" && sizesKnown && !sameShape(got.shape(), want):
		return misshapen, fmt.Sprintf("its shape comes out %.2f:1, not %.2f:1", got.shape(), want)
	case t.Type == "video" && !got.inOrder():
		return disordered, "its frames' times are out of order, so it may judder"
	case t.encode == "":
		return imperfect, t.lostInCopy()
	}
	return imperfect, ""
}

// lostInCopy says what the container tells a player that MPEG-TS cannot, or is "".
func (s *stream) lostInCopy() string {
	// Edit lists cut the first frame or two of every audio encoder, which nobody hears.
	const priming = 200 * time.Millisecond

	switch {
	case s.misorientation() != "":
		return s.misorientation()
	case s.Type == "video" && s.cut() > 0, s.Type == "audio" && s.cut() > priming:
		return fmt.Sprintf("it starts with %.2f s that the file's edit list cuts", s.cut().Seconds())
	case s.Type == "video" && s.frameTime()*time.Duration(s.Reorders) > time.Second:
		return fmt.Sprintf("its slides are stored out of order, so a box may wait %.0f s for the first", s.frameTime().Seconds()*float64(s.Reorders))
	}
	return ""
}

// misorientation says how the picture looks if its display matrix is lost, or is "" if it looks the same.
func (s *stream) misorientation() string {
	degrees, mirrored := s.rotation()
	look := "tilted"
	switch {
	case degrees%180 == 0:
		look = "upside down"
	case degrees%90 == 0:
		look = "sideways"
	}

	switch {
	case degrees != 0 && mirrored:
		return fmt.Sprintf("it comes out %s and mirrored, as MPEG-TS cannot say to turn it by %d° and flip it", look, degrees)
	case degrees != 0:
		return fmt.Sprintf("it comes out %s, as MPEG-TS cannot say to turn it by %d°", look, degrees)
	case mirrored:
		return onlyMirrored
	}
	return ""
}

const onlyMirrored = "it comes out mirrored, as MPEG-TS cannot say to flip it"

// mend changes the recipe to cure flaws, by the cheapest means not yet tried, and reports whether it did.
func (r *recipe) mend(flaws []flaw) (changed bool, err error) {
	for _, f := range flaws {
		t := f.track
		copiedPicture := t.Type == "video" && t.encode == ""
		canAddHeaders := copiedPicture && !t.headers
		canReshape := copiedPicture && !t.reshape && t.reshaper() != ""
		canReorder := copiedPicture && !t.reorder && r.source.mayLackPTS()

		switch {
		case f.kind == unplayable && canAddHeaders:
			t.headers = true
		case f.kind == unplayable:
			if err := r.giveUpCopying(t, f.what); err != nil {
				return false, err
			}
		case f.kind == misshapen && canReshape:
			t.reshape = true
		case f.kind == disordered && canReorder:
			t.reorder = true
		case r.transcode && t.encode == "":
			t.encode = f.what
		default:
			continue
		}
		changed = true
	}
	return changed, nil
}

// report tells the operator how the result differs from the source.
func (r *recipe) report(result *survey, flaws []flaw) Report {
	report := Report{Transcoded: r.encodes(), Curable: r.curable, Parts: []Part{r.part(result)}}
	note := func(format string, args ...any) {
		report.Notes = append(report.Notes, fmt.Sprintf(format, args...))
	}

	for _, f := range flaws {
		if f.track.encode != "" {
			note("%v: %s", f.track, f.what)
			continue
		}
		note("%v: %s; give --transcode to cure that", f.track, f.what)
		report.Curable = true
	}

	newCodec := map[string]string{"video": "H.264", "audio": "AAC"}
	for _, t := range r.tracks {
		switch {
		case t.encode != "":
			note("%v is re-encoded to %s rather than copied: %s", t, newCodec[t.Type], t.encode)
			if t.Transfer == "smpte2084" || t.Transfer == "arib-std-b67" {
				note("%v is HDR and comes out with 8 bits, so it may look flat; to keep it, encode it to HEVC first", t)
			}
		case len(t.frames) == 0 && slices.Contains(unchecked, t.Codec):
			note("%v is sent unchecked, as this ffmpeg cannot decode it; try it on a box", t)
		}
	}
	report.Notes = append(report.Notes, r.omitted...)

	if got, want, differs := r.lengths(result); differs {
		note(playsFor+"%.1f s, where the file says %.1f s; if that is wrong, the file is cut short, damaged or edited: fetch or export it again", got.Seconds(), want.Seconds())
	}
	return report
}

// playsFor starts the note on a wrong length.
const playsFor = "it plays for "

// lengths compares the result's duration with the source's, allowing for what another note explains.
func (r *recipe) lengths(result *survey) (got, want time.Duration, differs bool) {
	got = result.length(result.Streams)
	want = r.length()

	slack := 500*time.Millisecond + want/1000
	for _, t := range r.tracks {
		if t.encode == "" {
			slack += t.cut() + t.frameTime()
		}
	}

	// Where the clock starts late, what some containers call their duration is the time at which they end.
	wantIfEnd := want - max(r.source.Format.Start.Duration, 0)

	bothKnown := got > 0 && want > 0 && !r.excerpt
	return got, want, bothKnown && (got-want).Abs() > slack && (got-wantIfEnd).Abs() > slack
}
