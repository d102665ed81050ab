package receiver

import (
	"context"
	"errors"
	"fmt"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Subtitle is one of a [Guide]'s subtitles in text. Its own text is the head-end's: escape it before showing it.
type Subtitle struct {
	// Language is a BCP 47 tag, such as "fr" or "pt-BR", or empty.
	Language string
	// Name tells it from others of its language, as "Commentary" does. It is often empty.
	Name string
	// Forced says that it has only the signs and foreign speech, and is meant to be shown unasked with sound in its language.
	Forced bool
	// SDH says that it also describes sounds, for the deaf and hard of hearing.
	SDH bool

	part wire.GuidePart
}

// FindSubtitle gets a subtitle of a title's guide, as a WebVTT file of at most 2 MiB. Its cues' times are on the clock of
// [KeyFrame.Time]. It comes by HTTP if the title offers that, and otherwise by multicast, which takes from two seconds to about
// twenty for a title with dozens. So call it beside [Tune], and not before. It fails as [FindGuide] does.
func FindSubtitle(ctx context.Context, title Title, subtitle Subtitle, c Config) (webVTT []byte, err error) {
	if subtitle.part.Size == 0 {
		return nil, errors.New("the subtitle is not from a guide; take it from FindGuide")
	}
	c, err = c.withDefaults()
	if err != nil {
		return nil, err
	}

	bodies, err := fetchGuideParts(ctx, title.entry, []wire.GuidePart{subtitle.part}, c)
	if err != nil {
		return nil, err
	}
	webVTT, err = wire.UnpackSubtitle(bodies[wire.PartSubtitle])
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalidTitle, err)
	}
	return webVTT, nil
}
