// Package receiver plays a title from a periodic multicast broadcast.
//
//	title, err := receiver.Find(ctx, "sintel", receiver.Config{Interface: "eth0"})
//	stream, err := receiver.Tune(ctx, title, receiver.Config{Interface: "eth0"})
//	defer stream.Close()
//	io.Copy(decoder, stream) // blocks for the promised wait, then never stalls
//
// A [Stream] joins and leaves groups as the title's reception plan says, and
// runs a loader for each. It knows no scheme by name. It rebuilds lost packets
// from parity, and fetches by HTTP what is about to be due and still missing,
// if the title offers that.
//
// The package needs no cgo, keeps no global state, and logs only through
// [Config.Logger]. Package receivertest has an in-memory network for tests.
package receiver
