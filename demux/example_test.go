package demux_test

import (
	"context"
	"fmt"
	"log"

	"github.com/pagodacast/pagodacast/demux"
)

func Example() {
	d, err := demux.New(demux.Config{Size: 10, PacketSize: 4})
	if err != nil {
		log.Fatal(err)
	}
	defer d.Close()

	go func() { // a loader; there may be many
		for _, n := range []int{2, 1, 2, 0} {
			if _, err := d.Load(n, []byte([]string{"hell", "o, b", "ox"}[n])); err != nil {
				return
			}
		}
	}()
	for { // the displayer
		payload, err := d.Next(context.Background())
		if err != nil {
			break // io.EOF
		}
		fmt.Printf("%s", payload)
	}
	// Output: hello, box
}
