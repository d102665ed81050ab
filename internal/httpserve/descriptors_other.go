//go:build !unix

package httpserve

func connectionLimit() int { return maxConnections }
