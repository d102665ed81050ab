// Package model holds what every scheme is given, the form in which every scheme
// ends, and the verifier that judges the result. It knows no scheme.
//
// docs/README.md explains the terms. Three more are used here and in the schemes:
//
//   - A box's origin is the instant from which it counts its wait: when its first
//     groups flow, or the next [Schedule.Boundary] after that.
//   - The delay is the time from the origin to the first byte, without the margin.
//   - A packet's window is the time from when a box starts to listen for it until it
//     is due. A packet that is sent at least once in every window is never late.
//
// # The model
//
//	stream.go      a title with its parity, and when each packet is due
//	opening.go     the start of a title, which a box may hold beforehand
//	loop.go        Schedule, Channel and Loop: the form in which every scheme ends
//	options.go     what a scheme may be asked for, and the planner's limits
//	scheme.go      what a scheme must provide
//	errors.go      the two kinds of refusal
//	bounds.go      the least wait and bandwidth that any scheme could reach
//	arithmetic.go  division that rounds up, remainders and common divisors
//
// # The verifier
//
// No plan is made without it.
//
//	verify.go     the least delay at which no packet is ever late
//	collision.go  that no two loops want the same tick
//	arrival.go    the latest that a packet arrives, over all tune-in instants
//	outage.go     the longest silence that the parity covers
//
// # What several schemes need
//
//	search.go        searches for the least value that fits
//	weights.go       the wait that each title's popularity earns it
//	whole_blocks.go  ends channels between blocks, for a box with a narrow link
package model
