package schedule

// Limits of a tree.
const (
	// MaxTreeBytes is the longest [Options.Tree].
	MaxTreeBytes  = 16 << 20
	maxTreeLeaves = maxPages
)
