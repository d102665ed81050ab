package replay

import (
	"slices"
	"time"
)

// maxEpisodes bounds what a meter remembers.
const maxEpisodes = 64

// fault is a way in which a group failed.
type fault int

const (
	// lost: positions are missing, for less than a long silence.
	lost fault = iota
	// sentButLost: a long silence, through which the sender's IP identification ran on.
	sentButLost
	// lostOrUnsent: a long silence, with nothing to show whether the datagrams were sent.
	lostOrUnsent
	// unsent: a long silence, through which the identification did not run on.
	unsent
	// paused: a silence, after which the positions go on where they stopped.
	paused
	// queued: the datagrams fell behind little by little.
	queued
	// clockSet: the positions jumped against the capture's clock.
	clockSet
	// eitherClockSet: they did so in a silence, which would hide a step of the capture's clock, and the sender kept its port.
	eitherClockSet
	// senderChanged: after a gap, the group came from another socket.
	senderChanged

	faultKinds
)

// span runs from one instant to another.
type span struct{ from, to time.Duration }

// episode is a fault from one capture time to another.
type episode struct {
	fault    fault
	from, to time.Duration
	// datagrams counts those that were missing or late. Delay is that of the latest among them.
	datagrams int64
	delay     time.Duration
	// ids is how far the IP identification moved, and expectedIDs how far it moves while that many datagrams are sent.
	ids, expectedIDs int
}

// extend makes the episode cover a later one too.
func (e *episode) extend(later episode) {
	e.to = later.to
	e.datagrams += later.datagrams
	e.delay = max(e.delay, later.delay)
}

// appendEpisode keeps a list within maxEpisodes, by merging the two episodes of one fault that lie closest.
func appendEpisode(episodes []episode, added episode) []episode {
	episodes = append(episodes, added)
	if len(episodes) <= maxEpisodes {
		return episodes
	}

	var previous [faultKinds]*episode
	var earlier *episode
	var later int
	shortest := never
	for i := range episodes {
		e := &episodes[i]
		before := previous[e.fault]
		if before != nil && e.to-before.from < shortest {
			earlier = before
			later = i
			shortest = e.to - before.from
		}
		previous[e.fault] = e
	}

	earlier.extend(episodes[later])
	return slices.Delete(episodes, later, later+1)
}

// bursts counts losses, and the runs that they come in.
type bursts struct {
	lost, count, longest int64
	current              int64 // the length of the run in progress
}

func (b *bursts) add(lost int64) {
	if b.current == 0 {
		b.count++
	}
	b.lost += lost
	b.current += lost
	b.longest = max(b.longest, b.current)
}
