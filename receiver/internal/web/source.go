package web

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
)

const (
	// maxVersions bounds the mirrors of one file that are remembered.
	maxVersions = 16
	// spareTries let a witness reach the mirror in question where several answer in turn.
	spareTries = 3
)

// Source reads packets from a title's repair URL, and makes sure that the file there is the title.
// It holds nothing against a server: each request is judged by itself.
type Source struct {
	client *Client
	title  catalog.Entry

	mu sync.Mutex
	// versions are the ETags or dates under which the file is trusted, oldest first.
	versions []string
	// witnessed says that a fetched packet has matched one from the broadcast.
	witnessed bool
	// latest came from a trusted version. It is the only witness where no group flows.
	latest repair.Sample
}

// Source is where a title's packets can be fetched, or why its repair URL may not be asked.
func (c *Client) Source(t catalog.Entry) (*Source, error) {
	if err := c.Allow(t.RepairURL, t.Sender); err != nil {
		return nil, err
	}
	return &Source{client: c, title: t}, nil
}

// Fetch returns the payloads of the wanted packets. The server's file must agree with one
// witness from the broadcast at first, and with them all when its version changes.
func (s *Source) Fetch(ctx context.Context, wanted repair.Range, witnesses []repair.Sample) ([][]byte, error) {
	payloads, version, err := s.packets(ctx, wanted)
	if err != nil || s.title.Sealed { // a seal proves each packet
		return payloads, err
	}

	witnessed := len(witnesses) > 0
	s.mu.Lock()
	switch {
	case len(s.versions) > 0 && !slices.Contains(s.versions, version):
		witnesses = append(slices.Clip(witnesses), s.latest)
	case s.witnessed || !witnessed:
		witnesses = nil
	default:
		witnesses = witnesses[:1]
	}
	s.mu.Unlock()
	if err := s.compare(ctx, witnesses, version); err != nil {
		return nil, err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Contains(s.versions, version) {
		s.versions = append(s.versions[max(len(s.versions)+1-maxVersions, 0):], version)
	}
	s.witnessed, s.latest = s.witnessed || witnessed, repair.Sample{Packet: wanted.First, Payload: slices.Clone(payloads[0])}
	return payloads, nil
}

// compare fetches witnesses again. A reply of another version, as from another mirror, proves nothing about this one.
func (s *Source) compare(ctx context.Context, witnesses []repair.Sample, version string) error {
	proved := len(witnesses) == 0
	for i := 0; i < len(witnesses) || !proved && i < len(witnesses)+spareTries; i++ {
		w := witnesses[i%len(witnesses)]
		payloads, replied, err := s.packets(ctx, repair.Range{First: w.Packet, End: w.Packet + 1})
		if err != nil {
			return err
		}
		if !bytes.HasPrefix(w.Payload, payloads[0]) {
			return anotherFile("its bytes differ")
		}
		proved = proved || replied == version
	}
	if !proved {
		return errors.New("one reply of the repair server had another ETag or date, and could not be checked")
	}
	return nil
}
