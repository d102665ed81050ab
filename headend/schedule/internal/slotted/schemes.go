package slotted

import (
	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Schemes lists the schemes that send equal pages in slots, on channels at the title's rate.
func Schemes() []model.Scheme {
	// A packer that fills its channels in order can keep to a client limit.
	const (
		greedy  = model.OptChannels | model.OptWait | model.OptM | model.OptStartRule | model.OptMaxBuffer | model.OptPreload
		inOrder = greedy | model.OptClientChannels
	)

	return []model.Scheme{
		packerScheme("gfdpb", "greedy splitting that avoids large primes (Lin); the most pages for a fixed delay", greedy, packGFDPB),
		packerScheme("egfdpb", "gfdpb that also tries a smoother first period (Lin); for an m with a large prime factor", greedy, packEGFDPB),
		packerScheme("greedy", "best-fit slots, split one prime factor at a time (Bar-Noy and Ladner)", greedy, packGreedy),
		packerScheme("rfs", "recursive frequency splitting (Tseng, Yang and Chang)", greedy, packRFS),
		packerScheme("fdpb", "fixed-delay pagoda: consecutive pages on subchannels (Pâris)", inOrder, packFDPB),
		packerScheme("fdpb-opt", "fdpb with the best number of subchannels (Kameda and Sun)", inOrder, packFDPBOpt),
		packerScheme("fdpb-rec", "fdpb-opt with subchannels of subchannels (Kameda and Sun)", inOrder, packFDPBRec),
		packerScheme("rr", "one round robin a channel (Bar-Noy, Ladner and Tamir); for many titles", inOrder, packRR),
		packerScheme("rr2", "two levels of round robin (Bar-Noy, Ladner and Tamir)", inOrder, packRR2),
		pageSetScheme("hpb", "harmonic page-sets (Lin); the least mean wait, and twice that at worst", 1),
		pageSetScheme("ppsb", "page-sets with a preloaded block (Lin); a worst wait a third above the mean", 2),
		{
			Name:    "fast",
			Summary: "fast broadcasting: each channel twice as long as the last (Juhn and Tseng)",
			Uses:    model.OptChannels | model.OptWait,
			Build:   buildFast,
		},
		{
			Name:      "staggered",
			Summary:   "the title restarted K times in its length; one channel at a time",
			Uses:      model.OptChannels | model.OptWait,
			Build:     buildStaggered,
			MeetsWait: true,
		},
		sharingScheme("tree", "a schedule written by hand in parenthesis notation", model.OptTree|model.OptM|model.OptStartRule, shareTree),
	}
}

// shareFunc is the type of [model.Scheme.Share].
type shareFunc = func([]*model.Stream, model.Options) ([]model.Schedule, error)

// packerScheme makes a scheme, for one title or several, of a way to pack pages.
func packerScheme(name, summary string, uses model.Option, packer pagePacker) model.Scheme {
	share := func(streams []*model.Stream, options model.Options) ([]model.Schedule, error) {
		return packStreams(packer, streams, options)
	}
	return sharingScheme(name, summary, uses, share)
}

// sharingScheme makes a scheme that plans a lone title as one that shares with no other.
func sharingScheme(name, summary string, uses model.Option, share shareFunc) model.Scheme {
	build := func(stream *model.Stream, options model.Options) (model.Schedule, error) {
		schedules, err := share([]*model.Stream{stream}, options)
		if err != nil {
			return model.Schedule{}, err
		}
		return schedules[0], nil
	}
	return model.Scheme{Name: name, Summary: summary, Uses: uses, Build: build, Share: share}
}

// pageSetScheme makes a scheme of [pageSets] whose first set has that period.
func pageSetScheme(name, summary string, firstPeriod int) model.Scheme {
	build := func(stream *model.Stream, options model.Options) (model.Schedule, error) {
		return buildPageSets(stream, options, firstPeriod)
	}
	return model.Scheme{Name: name, Summary: summary, Uses: model.OptChannels | model.OptWait | model.OptBeta, Build: build}
}
