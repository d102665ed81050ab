package sender

// What the tests of the package's behaviour need to know of its limits.
const (
	RoundTime      = roundTime
	PathCheckEvery = pathCheckEvery
	FaultMemory    = faultMemory
	MostReads      = mostReads
)
