package receiver

import "time"

// Pacing. At a box's rates receiving costs wake-ups, not bytes, so sockets are drained in batches.
const (
	// slowPoll is the usual time between drains: 25 packets a group at 5 Mb/s.
	slowPoll = 50 * time.Millisecond
	// fastPoll times the first packets, from which the wait is counted.
	fastPoll = time.Millisecond
	// fastPollFor is how long that is kept up before alertPoll takes over.
	fastPollFor = 100 * time.Millisecond
	// alertPoll serves while waiting for announcements, slow joins or the end of a stall.
	alertPoll = 4 * time.Millisecond
	// minPoll is the shortest time between drains at gigabit rates.
	minPoll = 200 * time.Microsecond
	// Drains come sooner above highFill of a socket's queue, and later below lowFill,
	// which is what a slow poll leaves in a queue of the size asked for.
	highFill = 0.4
	lowFill  = float64(slowPoll) / float64(queueTime)
	// firstBatch is how many packets a group may queue before its socket's room is known.
	firstBatch = 48
	// paceBatch is how much a paced Read hands over ahead of time.
	paceBatch = 10 * time.Millisecond
)

// Time-outs, unless Config.Timeout replaces them.
const (
	findTimeout = 3 * time.Second
	// flowTimeout allows for routers that take seconds to act on a join.
	flowTimeout = 10 * time.Second
	// stallTimeout allows for a head-end's restart.
	stallTimeout = 30 * time.Second
)

const (
	// discoverFor hears every title four times or more.
	discoverFor = time.Second
	// maxTitles and maxTitleBytes bound the list under a flood of announcements.
	maxTitles     = 1024
	maxTitleBytes = 4 << 20
	// maxTitleJSON is well above the JSON form of the largest announcement.
	maxTitleJSON = 1 << 20
	// pauseAfter is how far the reader may fall behind the playback clock before it counts as paused.
	pauseAfter = 2 * time.Second
	// freeBookkeeping is what the bit vector and address array may take however small the cap.
	freeBookkeeping = 32 << 20
)
