package catalog_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
)

func TestAGuideIsDoneWhenEveryPartHasComeWholeAndRight(t *testing.T) {
	title := named("film")
	poster, details := bytes.Repeat([]byte("poster"), 1000), []byte("details")
	posterPart, detailsPart := wire.DescribePart(wire.PartPoster, poster), wire.DescribePart(wire.PartDetails, details)
	g := catalog.NewGuideAssembler(&title, []wire.GuidePart{posterPart, detailsPart}, wire.Key{})
	send := func(now time.Duration, part wire.GuidePart, body []byte) {
		for _, fragment := range title.GuideFragments(part, body) {
			g.Take(now, unsealed(fragment), sender)
		}
	}

	send(time.Second, posterPart, bytes.ToUpper(poster))
	if len(g.Bodies()) > 0 {
		t.Error("a poster with another hash was taken")
	}
	send(2*time.Second, posterPart, poster)
	if !bytes.Equal(g.Bodies()[wire.PartPoster], poster) {
		t.Error("the poster was not put together")
	}
	if g.Done() {
		t.Error("it is done without the details")
	}

	// Only what is missing counts as a sign of life, so that a part that is never sent times out.
	send(3*time.Second, posterPart, poster)
	g.Take(3*time.Second, announcement(title), sender)
	if got := g.Quiet(5 * time.Second); got != 3*time.Second {
		t.Errorf("it has been quiet for %v", got)
	}

	send(6*time.Second, detailsPart, details)
	if !g.Done() {
		t.Error("it is not done with both parts")
	}
}
