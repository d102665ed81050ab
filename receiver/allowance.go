package receiver

import "github.com/pagodacast/pagodacast/internal/allowance"

// defaultCap leaves room for the rest of the box.
func defaultCap(dir string) int64 { return allowance.Buffer(dir) }
