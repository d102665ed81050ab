package mcast

import (
	"os"
	"strings"
)

// defaultRoutes names the interfaces that have a default route. The kernel lists
// the lowest metric first.
func defaultRoutes() []string {
	table, err := os.ReadFile("/proc/thread-self/net/route")
	if err != nil {
		return nil
	}
	const nameColumn, maskColumn = 0, 7
	var names []string
	for line := range strings.Lines(string(table)) {
		if columns := strings.Fields(line); len(columns) > maskColumn && columns[maskColumn] == "00000000" {
			names = append(names, columns[nameColumn])
		}
	}
	return names
}
