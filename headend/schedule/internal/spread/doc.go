// Package spread is the default scheme.
package spread
