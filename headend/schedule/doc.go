// Package schedule plans periodic broadcasts. A scheme turns a title's deadline
// curve into loops; one verifier then finds the wait that those loops can
// promise. Nothing here touches a file, a socket or a clock.
//
// [New] plans one title and [Share] several. docs/README.md explains the terms.
// The rest of this comment is for those who change the planner.
//
// # The packages below this one
//
// Each has a map of its own files. Read model first: it explains the terms origin, delay and
// window. The schemes import it and not each other, and this package imports all four.
//
//	internal/model    what a scheme is given, the form in which it ends, and the verifier
//	internal/spread   the default scheme
//	internal/slotted  schemes that send equal pages in slots, and the tree notation
//	internal/narrow   schemes with unequal pages or channels, most of them for narrow links
//
// # What goes in and comes out
//
// [Title], [Options] and [Schedule] have counterparts in package model, and are converted on the way in and out.
//
//	title.go    a title, and when each of its packets is due
//	options.go  what may be asked for, and the errors
//	schemes.go  the list of all schemes
//	loop.go     Schedule, Channel and Loop
//	plan.go     a verified schedule, with its costs and promises
//	verify.go   has the verifier judge a finished plan
//	saved.go    a plan as bytes, for a cache
//
// # The planner
//
//	planner.go    New: sizes the parity, runs the scheme, and has the result verified
//	parity.go     cuts a title into blocks, and gives each its parity
//	maxbuffer.go  shortens the periods until a box's buffer fits
//	reception.go  when a box is to join each group, and to start playing
//	preload.go    the promise to a box that holds the opening
//	forecast.go   what a box will hold and take in
//	share.go      Share: several titles within one budget
package schedule
