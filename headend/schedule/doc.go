// Package schedule plans periodic broadcasts. A scheme turns a title's deadline
// curve into loops; one verifier then finds the wait that those loops can
// promise. Nothing here touches a file, a socket or a clock.
//
// [New] plans one title and [Share] several. docs/README.md explains the terms.
// The rest of this comment maps the files, in the order in which to read them.
//
// # The model
//
//	stream.go      a Title with its parity, and when each packet is due
//	loop.go        Schedule, Channel and Loop: the form in which every scheme ends
//	options.go     what may be asked for, and the errors
//	plan.go        a verified schedule, with its costs and promises
//	arithmetic.go  division that rounds up, remainders and common divisors
//
// # The verifier
//
// It knows no scheme, and no plan is made without it.
//
//	verify.go      the least wait at which no packet is ever late
//	collision.go   that no two loops want the same tick
//	arrival.go     the latest that a packet arrives, over all tune-in instants
//	outage.go      the longest silence that the parity covers
//
// # The planner
//
//	planner.go        New: sizes the parity, runs the scheme, and has the result verified
//	schemes.go        what a scheme must provide, and the list of them all
//	parity.go         cuts a title into blocks, and gives each its parity
//	maxbuffer.go      shortens the periods until a box's buffer fits
//	reception.go      when a box is to join each group, and to start playing
//	preload.go        the opening, and the promise to a box that holds it
//	forecast.go       what a box will hold and take in
//	share.go          Share: several titles within one budget
//	share_weights.go  the wait that each title's popularity earns it
//
// # Spread, the default scheme
//
//	spread.go         searches for the least wait or bandwidth
//	spread_groups.go  fills the channels in turn, within a box's link
//	spread_lanes.go   divides one channel into lanes
//	spread_share.go   divides a budget among titles
//
// # Slotted schemes
//
// These cut a title into equal pages, and a channel into slots of one page each.
// Most are packers: they only say which slots each page gets.
//
//	slotted_schemes.go  the list, to which a new one is added
//	slots.go            slots, what a packer is asked and answers, and the loops that result
//	slot_search.go      finds the page size, and so the wait, at which a packer fits the title
//
// The greedy packers give each page the free slots that waste least.
//
//	greedy.go           rfs and greedy
//	gfdpb.go egfdpb.go  gfdpb and egfdpb, which avoid periods with large prime factors
//	free_leaves.go      the slots that are still free
//	primes.go           prime factors
//
// The others fill one channel after another with consecutive pages.
//
//	in_order.go  what they have in common
//	fdpb.go      fdpb, fdpb-opt and fdpb-rec
//	rr.go        rr and rr2
//
// Some schemes lay out their slots themselves.
//
//	hpb.go hpb_lending.go  hpb and ppsb, and their use of spare bandwidth
//	fast.go staggered.go   the two simplest schemes
//	tree.go                a schedule written by hand
//	tree_parse.go          reads the notation of docs/trees.md
//	tree_print.go          writes any slotted schedule in it
//
// # Schemes with unequal pages or channels
//
// Most are for a box with a narrow link or a small disk.
//
//	narrow_schemes.go      the list, to which a new one is added, and what they have in common
//	consonant.go           cb, gcb and phb
//	consonant_search.go    chooses their pages and wait
//	gdb.go                 gdb, gdb3, gdbk and skyscraper
//	gdb_series.go          the lengths of their segments
//	staircase.go gebb.go   staircase and gebb
//	qhb.go qhb_channel.go  qhb, and the order of one channel's fragments
package schedule
