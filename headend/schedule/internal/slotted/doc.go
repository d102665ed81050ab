// Package slotted holds the schemes that cut a title into equal pages, and a channel into
// slots of one page each. Most are packers: they only say which slots each page gets.
//
// Package model explains the terms origin, delay and window. The comments cite these by their authors:
//
//   - Lin, "Near-Optimal Heuristic Solutions for Truncated Harmonic Windows Scheduling and Harmonic Group Windows Scheduling"
//   - Kameda and Sun, "Optimal Truncated-Harmonic Windows Scheduling"
//   - Bar-Noy, Ladner and Tamir, "Scheduling Techniques for Media-on-Demand"
//
// # What all have in common
//
//	schemes.go  the list, to which a new one is added
//	slots.go    slots, what a packer is asked and answers, and the loops that result
//	search.go   finds the page size, and so the wait, at which a packer fits the title
//
// # The greedy packers
//
// They give each page the free slots that waste least.
//
//	greedy.go           rfs and greedy
//	gfdpb.go egfdpb.go  gfdpb and egfdpb, which avoid periods with large prime factors
//	free_leaves.go      the slots that are still free
//	primes.go           prime factors
//
// # The other packers
//
// They fill one channel after another with consecutive pages.
//
//	in_order.go  what they have in common
//	fdpb.go      fdpb, fdpb-opt and fdpb-rec
//	rr.go        rr and rr2
//
// # Schemes that lay out their slots themselves
//
//	hpb.go hpb_lending.go  hpb and ppsb, and their use of spare bandwidth
//	fast.go staggered.go   the two simplest schemes
//	tree.go                a schedule written by hand
//	tree_parse.go          reads the notation of docs/trees.md
//	tree_print.go          writes any slotted schedule in it
package slotted
