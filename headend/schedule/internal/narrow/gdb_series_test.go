package narrow

import (
	"slices"
	"testing"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

func TestPartitionsAreGaosSeries(t *testing.T) {
	for _, c := range []struct {
		name  string
		next  partition
		limit int
		want  []int
	}{
		{"GDB(4)", gdbPartition(4), model.MaxPages, []int{1, 2, 4, 8, 14, 24, 40, 70}},
		{"GDB(4)", gdbPartition(4), 65, []int{1, 2, 4, 8, 14, 24, 40, 65, 65, 65}},
		{"GDB(4)", gdbPartition(4), 67, []int{1, 2, 4, 8, 14, 24, 40, 66, 67, 67, 67}},
		{"GDB(6)", gdbPartition(6), model.MaxPages, []int{1, 2, 4, 8, 16, 32, 1<<6 - 2, 1<<7 - 8}},
		{"GDB3", gdb3Partition, model.MaxPages, []int{1, 2, 4, 4, 10, 10, 24, 24, 50, 50, 120, 120, 250, 250, 600, 600}},
		{"GDB3", gdb3Partition, 23, []int{1, 2, 4, 4, 10, 10, 22, 22, 23, 23}},
		{"GDB(K)", gdbkPartition, 20, []int{1, 2, 4, 8, 16, 20, 20}},
		{"Skyscraper", skyscraperPartition, model.MaxPages, []int{1, 2, 2, 5, 5, 12, 12, 25, 25, 52, 52}},
		{"Skyscraper", skyscraperPartition, 12, []int{1, 2, 2, 5, 5, 12, 12, 12, 12}},
	} {
		if got := c.next.series(len(c.want), c.limit, model.MaxPages); !slices.Equal(got, c.want) {
			t.Errorf("%s capped at %d is %v, want %v", c.name, c.limit, got, c.want)
		}
	}
}
