// Package narrow holds the schemes with unequal pages or channels.
// Most are for a box with a narrow link or a small disk.
//
// Package model explains the terms origin, delay and window. The comments cite these by their authors:
//
//   - Liu, "Design and Implementation of a Consonant Broadcasting Architecture"
//   - Gao, Kurose and Towsley, "Efficient Schemes for Broadcasting Popular Videos"
//   - Lin, "Near-Optimal Heuristic Solutions for Truncated Harmonic Windows Scheduling and Harmonic Group Windows Scheduling"
//
// # The files
//
//	schemes.go             the list, to which a new one is added, and what they have in common
//	consonant.go           cb, gcb and phb
//	consonant_search.go    chooses their pages and wait
//	gdb.go                 gdb, gdb3, gdbk and skyscraper
//	gdb_series.go          the lengths of their segments
//	staircase.go gebb.go   staircase and gebb
//	qhb.go qhb_channel.go  qhb, and the order of one channel's fragments
package narrow
