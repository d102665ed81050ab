package demo_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/player/internal/demo"
	"github.com/pagodacast/pagodacast/receiver"
)

func TestMain(m *testing.M) { nettest.Main(m) }

func start(t *testing.T) (*demo.HeadEnd, receiver.Config) {
	head, err := demo.Start(t.Context(), "")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(head.Close)
	return head, receiver.Config{Interface: head.Interface, Announce: head.Announce}
}

func TestFaultsTouchOnlyTheirOwnDemo(t *testing.T) {
	nettest.Require(t)
	cut, cutConfig := start(t)
	head, config := start(t)
	cut.SetFaults(demo.Faults{Outage: true})

	title, err := receiver.Find(t.Context(), head.Title, config)
	if err != nil {
		t.Fatal(err)
	}
	if wait := title.MaxWait(); wait < 2*time.Second || wait > 6*time.Second {
		t.Errorf("the wait is %v, want a few seconds", wait)
	}
	for down, want := range map[bool]int{false: http.StatusOK, true: http.StatusServiceUnavailable} {
		head.SetFaults(demo.Faults{RepairDown: down})
		response, err := http.Head(title.RepairURL())
		if err != nil {
			t.Fatal(err)
		}
		if response.Body.Close(); response.StatusCode != want {
			t.Errorf("repair answers %d, want %d", response.StatusCode, want)
		}
	}
	if titles, err := receiver.Discover(t.Context(), cutConfig); err != nil || len(titles) > 0 {
		t.Errorf("heard %d titles in an outage, error %v", len(titles), err)
	}
}
