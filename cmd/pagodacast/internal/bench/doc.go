// Package bench measures the real programs on real sockets, on Linux. It is made
// of two benchmarks, which `make bench` and `make soak` run in network namespaces
// of their own. docs/performance.md says how each figure is taken.
package bench
