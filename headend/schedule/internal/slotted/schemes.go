package slotted

import (
	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Schemes are those that send equal pages in slots on channels at the title's rate.
func Schemes() []model.Scheme {
	return []model.Scheme{
		packerScheme("gfdpb", "greedy splitting that avoids large primes (Lin); the most pages for a fixed delay", packGFDPB, 0),
		packerScheme("egfdpb", "gfdpb that also tries a smoother first period (Lin); for an m with a large prime factor", packEGFDPB, 0),
		packerScheme("greedy", "best-fit slots, split one prime factor at a time (Bar-Noy and Ladner)", packGreedy, 0),
		packerScheme("rfs", "recursive frequency splitting (Tseng, Yang and Chang)", packRFS, 0),
		packerScheme("fdpb", "fixed-delay pagoda: consecutive pages on subchannels (Pâris)", packFDPB, model.OptClientChannels),
		packerScheme("fdpb-opt", "fdpb with the best number of subchannels (Kameda and Sun)", packFDPBOpt, model.OptClientChannels),
		packerScheme("fdpb-rec", "fdpb-opt with subchannels of subchannels (Kameda and Sun)", packFDPBRec, model.OptClientChannels),
		packerScheme("rr", "one round robin a channel (Bar-Noy, Ladner and Tamir); for many titles", packRR, model.OptClientChannels),
		packerScheme("rr2", "two levels of round robin (Bar-Noy, Ladner and Tamir)", packRR2, model.OptClientChannels),
		pageSetScheme("hpb", "harmonic page-sets (Lin); the least mean wait, and twice that at worst", 1),
		pageSetScheme("ppsb", "page-sets with a preloaded block (Lin); a worst wait a third above the mean", 2),
		{Name: "fast", Summary: "fast broadcasting: each channel twice as long as the last (Juhn and Tseng)", Uses: model.OptChannels | model.OptWait, Build: buildFast},
		{Name: "staggered", Summary: "the title restarted K times in its length; one channel at a time", Uses: model.OptChannels | model.OptWait, Build: buildStaggered, MeetsWait: true},
		sharingScheme("tree", "a schedule written by hand in parenthesis notation", model.OptTree|model.OptM|model.OptStartRule, shareTree),
	}
}

// packerScheme makes a scheme, for one title or several, of a way to pack pages.
func packerScheme(name, summary string, packer pagePacker, alsoUses model.Option) model.Scheme {
	return sharingScheme(name, summary, model.OptChannels|model.OptWait|model.OptM|model.OptStartRule|model.OptMaxBuffer|model.OptPreload|alsoUses,
		func(streams []*model.Stream, o model.Options) ([]model.Schedule, error) {
			return packStreams(packer, streams, o)
		})
}

// sharingScheme plans a lone title as one that shares with no other.
func sharingScheme(name, summary string, uses model.Option, share func([]*model.Stream, model.Options) ([]model.Schedule, error)) model.Scheme {
	build := func(st *model.Stream, o model.Options) (model.Schedule, error) {
		schedules, err := share([]*model.Stream{st}, o)
		if err != nil {
			return model.Schedule{}, err
		}
		return schedules[0], nil
	}
	return model.Scheme{Name: name, Summary: summary, Uses: uses, Build: build, Share: share}
}

func pageSetScheme(name, summary string, firstPeriod int) model.Scheme {
	build := func(st *model.Stream, o model.Options) (model.Schedule, error) {
		return buildPageSets(st, o, firstPeriod)
	}
	return model.Scheme{Name: name, Summary: summary, Uses: model.OptChannels | model.OptWait | model.OptBeta, Build: build}
}
