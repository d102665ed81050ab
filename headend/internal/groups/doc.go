// Package groups decides which multicast addresses a title has, and finds out who else uses them.
//
// An [Allocator] gives each name its groups and keeps a record of them across restarts.
// [Listen] hears other head-ends and reports where they are in the way. Neither knows what a title holds.
package groups
