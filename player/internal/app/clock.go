package app

import (
	"sort"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// titleTime turns a time of the run's decoder into one on the title's own clock, which is that of its key frames and subtitles.
//
// A decoder counts from the earliest picture or sound that it is fed. From the title's beginning
// that is the title's clock. After a seek the first thing fed is a key frame, whose time the index has.
func (r *feedRun) titleTime(decoded time.Duration, title receiver.Title, index []receiver.KeyFrame) time.Duration {
	if r.from == 0 {
		return decoded
	}
	sinceKeyFrame := decoded - time.Duration(r.firstShown.Load())
	return keyFrameTime(r.firstOffset.Load(), title, index) + sinceKeyFrame
}

// keyFrameTime is when the key frame at an offset is shown. For one that the index lacks, it is reckoned from when its bytes are due.
func keyFrameTime(offset int64, title receiver.Title, index []receiver.KeyFrame) time.Duration {
	after := sort.Search(len(index), func(i int) bool { return index[i].Offset > offset })
	if after == 0 {
		return title.TimeAt(offset)
	}
	listed := index[after-1]
	return listed.Time + title.TimeAt(offset) - title.TimeAt(listed.Offset)
}
