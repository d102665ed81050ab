package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

func TestBoxesTuneInAtUnrelatedMoments(t *testing.T) {
	s, f := newSite(t), cutOfClip(t, "film", 6*time.Second)
	bystander := s.AddHost("bystander")
	s.broadcast(f)

	flags := [][]string{nil, {"--source", s.headEnd.Address.String()}, {"--portable"}, {"--buffer-dir", t.TempDir()}}
	var viewers []viewer
	for i := range flags {
		viewers = append(viewers, tuneIn(t, s.AddHost(fmt.Sprint("box ", i)), f, flags[i]...))
		viewers[i].awaitPlayback()
	}
	for i, v := range viewers {
		report := v.keptPromise()
		if report.Rejected != 0 {
			t.Errorf("box %v rejected %d datagrams", flags[i], report.Rejected)
		}
		if report.MaxGroups != schedule.DefaultChannels {
			t.Errorf("box %v was in %d groups at once, want %d", flags[i], report.MaxGroups, schedule.DefaultChannels)
		}
		if nettest.Timed() && report.Recovered != 0 {
			t.Errorf("box %v rebuilt %d packets on a clean network", flags[i], report.Recovered)
		}
		if nettest.Timed() && report.KernelDrops != 0 {
			t.Errorf("the sockets of box %v dropped %d datagrams", flags[i], report.KernelDrops)
		}
		if report.Startup < report.PromisedWait-testMargin.Seconds() {
			t.Errorf("box %v started before it could: %+v", flags[i], report)
		}
	}
	if got := bystander.Arrived(); got != 0 {
		t.Errorf("a host that joined nothing got %d datagrams", got)
	}
}

func TestMembershipsEndWithTheStream(t *testing.T) {
	s, f := newSite(t), endlessFilm(t, "film")
	box := s.AddHost("box")
	s.broadcast(f, "--channels", "2")

	for _, specific := range []bool{false, true} {
		for _, want := range []error{receiver.ErrClosed, context.Canceled} {
			config := configOn(box)
			if specific {
				config.Source = s.headEnd.Address
			}
			ctx, cancel := context.WithCancel(t.Context())
			title, stream := openStream(ctx, t, f.name, config)
			box.AwaitMemberships(append(addressesOf(title.Groups()), wire.UsualHome(wire.DefaultAnnounceGroup(), f.name).Addr().Next())...) // the pulse
			if errors.Is(want, context.Canceled) {
				cancel()
			} else if err := stream.Close(); err != nil {
				t.Fatal(err)
			}
			box.AwaitMemberships()
			if _, err := stream.Read(make([]byte, 1)); !errors.Is(err, want) {
				t.Errorf("a read gave %v, want %v", err, want)
			}
			cancel()
		}
	}
}

func TestABoxLeavesEachGroupThatItHasFinished(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 5*time.Second)
	box := s.AddHost("box")
	box.SplitDatagrams()
	s.broadcast(f)
	_, stream := openStream(t.Context(), t, f.name, configOn(box))
	if got, err := io.ReadAll(stream); err != nil || string(got) != f.content {
		t.Fatalf("got %d bytes and %v, want the film", len(got), err)
	}
	box.AwaitMemberships()
	// Six groups for the whole film would be six times its packets.
	got, packets := box.Arrived(), int64(len(f.content)/wire.DefaultPacketSize)
	if nettest.Timed() && got > 4*packets {
		t.Errorf("the switch sent the box %d datagrams for a film of %d", got, packets)
	}
}

func TestASourceSpecificBoxHearsNoOtherSender(t *testing.T) {
	s := newSite(t)
	stranger := site{s.Switch, t, s.AddHost("stranger")}
	f, forgery := newFilm(t, "film", 2*time.Second), newFilm(t, "film", 3*time.Second)
	stranger.broadcast(forgery)
	s.broadcast(f)
	box := s.AddHost("box")
	viewers := []viewer{
		tuneIn(t, box, f, "--source", s.headEnd.Address.String()),
		tuneIn(t, box, forgery, "--source", stranger.headEnd.Address.String()),
	}
	for _, v := range viewers {
		if report := v.gotExactBytes(); report.Rejected != 0 {
			t.Errorf("the other sender's packets reached the box: %+v", report)
		}
	}
}

func TestEverySchemePlays(t *testing.T) {
	t.Parallel()
	for _, scheme := range schedule.Schemes() {
		t.Run(scheme.Name, func(t *testing.T) {
			s, f := newSite(t), newFilm(t, "film", 2*time.Second)
			flags := []string{"--scheme", scheme.Name, "--channels", "3"}
			if scheme.Name == "tree" {
				flags = []string{"--scheme", "tree", "--schedule", tempFile(t, "tree.txt", []byte(exampleTree))}
			}
			if plan := s.broadcast(f, flags...).plan; plan.Scheme != scheme.Name {
				t.Fatalf("the head-end planned %+v", plan)
			}
			tuneIn(t, s.AddHost("box"), f).playedCleanly()
		})
	}
}

const exampleTree = "C1: (2, (4, 5))\nC2: (3, (6, 8), (7, 9))\n"

func TestANarrowLinkCarriesTheSchemesMadeForIt(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"gcb", "gdb3", "spread"} {
		t.Run(scheme, func(t *testing.T) {
			s, f := newSite(t), newFilm(t, "film", 10*time.Second)
			plan := s.broadcast(f, "--scheme", scheme, "--client-channels", "2", "--channels", "4").plan
			box, link := s.AddHost("box"), 2.2*filmBitRate*(1+plan.ParityShare)
			if plan.PayloadRate < 1.5*link {
				t.Fatalf("the broadcast is too small to fill the link: %+v", plan)
			}
			box.Limit(int64(link))
			tuneIn(t, box, f).keptPromise()
		})
	}
}

func TestMoreThanTwentyGroupsAtOnce(t *testing.T) {
	s, f := newSite(t), newFilm(t, "film", 4*time.Second)
	s.broadcast(f, "--scheme", "gebb", "--channels", "30", "--bandwidth", "3")
	if report := tuneIn(t, s.AddHost("box"), f).playedCleanly(); report.MaxGroups != 30 {
		t.Errorf("the box was in %d groups at once, want 30", report.MaxGroups)
	}
}
