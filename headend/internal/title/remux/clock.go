package remux

import (
	"slices"
	"strings"
	"time"
)

// A title's clock counts from its first picture or sound, as its index does. A player's clock counts from
// what ffprobe calls the file's start. The two differ by what an edit list hides, by an encoder's priming, by
// the tracks and packets that are left out, and by the parts that come before. So the difference is measured.

// Part says where one file of a film lies in the title, and what subtitles in text it has.
type Part struct {
	// Start is the time on the title's clock at which a player would start the file.
	Start time.Duration
	// FileStart is the same moment by the file's own timestamps.
	FileStart time.Duration
	Texts     []TextTrack
}

// part describes the source of a result that is a title by itself.
func (r *recipe) part(result *survey) Part {
	part := Part{FileStart: r.source.Format.Start.Duration}
	for _, s := range r.texts {
		part.Texts = append(part.Texts, s.textTrack())
	}

	// The picture is the best guide. Another track serves if the picture starts late, or has no times, as in AVI.
	for i, t := range r.tracks[:min(r.mediaCount(), len(result.Streams))] {
		inSource, isInSource := t.firstTime()
		inResult, isInResult := result.Streams[i].firstKeyTime()
		if isInSource && isInResult {
			part.Start = (inResult - result.firstTime()) - (inSource - part.FileStart)
			break
		}
	}
	return part
}

// firstTime is when the source shows the first of the track that goes into the result.
func (t *track) firstTime() (first time.Duration, known bool) {
	switch {
	case t.encode == "":
		return t.firstKeyTime()
	case len(t.frames) > 0 && t.frames[0].PTS != nil:
		return t.frames[0].PTS.Duration, true
	}
	// An edit list may hide all that the survey reached.
	return t.Start.Duration, t.cut() > 0
}

// firstKeyTime is the time of the packet at which a copy starts, if the survey has it.
func (s *stream) firstKeyTime() (first time.Duration, known bool) {
	i := slices.IndexFunc(s.packets, func(p sample) bool { return strings.Contains(p.Flags, "K") })
	if i < 0 || s.packets[i].PTS == nil {
		return 0, false
	}
	return s.packets[i].PTS.Duration, true
}

// firstTime is the timestamp of a transport stream's first picture or sound.
func (v *survey) firstTime() time.Duration {
	var times []time.Duration
	for _, s := range v.Streams {
		if s.isMedia() && len(s.packets) > 0 && s.packets[0].PTS != nil {
			times = append(times, s.packets[0].PTS.Duration)
		}
	}

	if times == nil {
		return v.Format.Start.Duration
	}
	return slices.Min(times)
}

// startsOf gives the time of each piece's first picture or sound, on the clock of the title that splice makes of them.
func startsOf(pieces []piece) []time.Duration {
	starts := make([]time.Duration, len(pieces))
	for i := 1; i < len(pieces); i++ {
		before, after := pieces[i-1], pieces[i]
		starts[i] = starts[i-1] + before.times.shiftFor(after.times) + after.firstTime() - before.firstTime()
	}
	return starts
}
