package schedule

// slottedSchemes are those that send equal pages in slots on channels at the title's rate.
func slottedSchemes() []scheme {
	return []scheme{
		packerScheme("gfdpb", "greedy splitting that avoids large primes (Lin); the most pages for a fixed delay", packGFDPB, 0),
		packerScheme("egfdpb", "gfdpb that also tries a smoother first period (Lin); for an m with a large prime factor", packEGFDPB, 0),
		packerScheme("greedy", "best-fit slots, split one prime factor at a time (Bar-Noy and Ladner)", packGreedy, 0),
		packerScheme("rfs", "recursive frequency splitting (Tseng, Yang and Chang)", packRFS, 0),
		packerScheme("fdpb", "fixed-delay pagoda: consecutive pages on subchannels (Pâris)", packFDPB, optClientChannels),
		packerScheme("fdpb-opt", "fdpb with the best number of subchannels (Kameda and Sun)", packFDPBOpt, optClientChannels),
		packerScheme("fdpb-rec", "fdpb-opt with subchannels of subchannels (Kameda and Sun)", packFDPBRec, optClientChannels),
		packerScheme("rr", "one round robin a channel (Bar-Noy, Ladner and Tamir); for many titles", packRR, optClientChannels),
		packerScheme("rr2", "two levels of round robin (Bar-Noy, Ladner and Tamir)", packRR2, optClientChannels),
		pageSetScheme("hpb", "harmonic page-sets (Lin); the least mean wait, and twice that at worst", 1),
		pageSetScheme("ppsb", "page-sets with a preloaded block (Lin); a worst wait a third above the mean", 2),
		{name: "fast", summary: "fast broadcasting: each channel twice as long as the last (Juhn and Tseng)", uses: optChannels | optWait, build: buildFast},
		{name: "staggered", summary: "the title restarted K times in its length; one channel at a time", uses: optChannels | optWait, build: buildStaggered, meetsWait: true},
		sharingScheme("tree", "a schedule written by hand in parenthesis notation", optTree|optM|optStartRule, shareTree),
	}
}

// packerScheme makes a scheme, for one title or several, of a way to pack pages.
func packerScheme(name, summary string, packer pagePacker, alsoUses option) scheme {
	return sharingScheme(name, summary, optChannels|optWait|optM|optStartRule|optMaxBuffer|optPreload|alsoUses,
		func(streams []*stream, o Options) ([]Schedule, error) { return packStreams(packer, streams, o) })
}

// sharingScheme plans a lone title as one that shares with no other.
func sharingScheme(name, summary string, uses option, share func([]*stream, Options) ([]Schedule, error)) scheme {
	build := func(st *stream, o Options) (Schedule, error) {
		schedules, err := share([]*stream{st}, o)
		if err != nil {
			return Schedule{}, err
		}
		return schedules[0], nil
	}
	return scheme{name: name, summary: summary, uses: uses, build: build, share: share}
}

func pageSetScheme(name, summary string, firstPeriod int) scheme {
	build := func(st *stream, o Options) (Schedule, error) { return buildPageSets(st, o, firstPeriod) }
	return scheme{name: name, summary: summary, uses: optChannels | optWait | optBeta, build: build}
}
