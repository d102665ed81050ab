package schedule

// slottedSchemes are those that send equal pages in slots on channels at the title's rate.
func slottedSchemes() []scheme { return nil }
