package schedule

// slottedSchemes are those that send equal pages in slots on channels at the title's rate.
func slottedSchemes() []scheme {
	return []scheme{
		packerScheme("gfdpb", "greedy splitting that avoids large primes (Lin); the most pages for a fixed delay", packGFDPB, 0),
		packerScheme("egfdpb", "gfdpb that also tries a smoother first period (Lin); for an m with a large prime factor", packEGFDPB, 0),
		packerScheme("greedy", "best-fit slots, split one prime factor at a time (Bar-Noy and Ladner)", packGreedy, 0),
		packerScheme("rfs", "recursive frequency splitting (Tseng, Yang and Chang)", packRFS, 0),
	}
}

// packerScheme makes a scheme, for one title or several, of a way to pack pages.
func packerScheme(name, summary string, packer pagePacker, alsoUses option) scheme {
	return sharingScheme(name, summary, optChannels|optWait|optM|optStartRule|optMaxBuffer|alsoUses,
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
