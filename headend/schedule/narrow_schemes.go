package schedule

// narrowSchemes are those with pages or channels of unequal size, most of them for narrow links.
func narrowSchemes() []scheme { return nil }
