package title

import (
	"context"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
)

// A remux that 0.2.0 cached is checked once more, which reads all of its source. For a playlist the remux
// itself may prove faulty. For any other film only its notes may, so that is left to [Title.Finish].

// recheckOf is the kind of the report that corrects an earlier one, which is left for a head-end of its own release.
func recheckOf(k kind) kind { return "recheck." + k }

// currentReport is loadReport with any correction. A playlist's remux of 0.2.0 is rechecked, and refused if it is faulty.
func (c *cache) currentReport(ctx context.Context, k kind, source, identity string) (report remux.Report, good bool) {
	old, ok := c.loadReport(k, identity)
	isPlaylist := playlist.Is(source)
	isCurrent := old.Version >= remux.Version && (old.Parts != nil || isPlaylist)
	if !ok || isCurrent {
		return old, ok
	}
	if c.loadJSON(recheckOf(k), identity, &report, func() bool { return report.Version >= remux.Version }) {
		return report, true
	}
	if !isPlaylist {
		return old, true
	}

	report, good, err := c.recheck(ctx, source, cachedRemux{k, old}, identity)
	if err != nil {
		// It was on the air before, and may have taken hours to make. The next start tries again.
		return old, true
	}
	return report, good
}

func (c *cache) recheck(ctx context.Context, source string, old cachedRemux, identity string) (report remux.Report, good bool, err error) {
	work, release := c.newScratch(recheckOf(old.kind))
	defer release()

	report, good, err = remux.Recheck(ctx, source, c.path(old.kind, identity), work, old.report)
	if good && err == nil {
		c.saveJSON(recheckOf(old.kind), identity, report)
	}
	return report, good, err
}
