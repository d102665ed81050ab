// Package sender decides what goes out at each instant, and sends it.
//
// A [Program] is a title with its plan and parity. A [Sender] publishes its programs as a lineup, a value that
// never changes. For each group of the lineup a [Cursor] yields the datagrams in order: a data group's come from
// the multiplexer, and any other's from carousels. [Sender.Send] runs a pacer for each group, which lets the
// datagrams out on time and evenly. For a title on disk, a read-ahead stands between the cursor and the pacer.
//
// All of it follows from Unix time alone, so a restarted or second head-end carries on the same broadcast.
package sender
