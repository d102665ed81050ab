// Package spread is the default scheme. It sends every packet about once in its window,
// evenly spaced, on groups of consecutive packets that each run at a constant rate. Its
// periods approach those of polyharmonic broadcasting (Pâris, Carter and Long) on a few groups.
//
// Package model explains the terms origin, delay and window.
//
//	spread.go  searches for the least wait or bandwidth
//	groups.go  fills the groups in turn, within a box's link
//	lanes.go   divides one group into lanes
//	share.go   divides a budget among titles
package spread
