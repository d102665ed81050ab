package web

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/repair"
)

const (
	// maxVersions bounds the mirrors of one file that are remembered.
	maxVersions = 16
	// extraTries is how many more requests may be made for a sample to reach
	// the mirror in question, where several mirrors answer in turn.
	extraTries = 3
)

// Source reads packets from a title's repair URL, and makes sure that the file there is the title.
// It remembers no failure: each request is judged by itself. It may be used from any goroutine.
type Source struct {
	client *Client
	title  catalog.Entry

	// mu guards the rest. It is not held during a request.
	mu sync.Mutex
	// versions are the ETags or dates under which the file is trusted, oldest first.
	versions []string
	// matchedBroadcast says that a fetched packet has matched one from the broadcast.
	matchedBroadcast bool
	// latest came from a trusted version. It is the only sample where no group flows.
	latest repair.Sample
}

// Source is where a title's packets can be fetched, or why its repair URL may not be asked.
func (c *Client) Source(title catalog.Entry) (*Source, error) {
	if err := c.Allow(title.RepairURL, title.Sender); err != nil {
		return nil, err
	}
	return &Source{client: c, title: title}, nil
}

// Fetch returns the payloads of the wanted packets. The server's file must agree with one
// sample from the broadcast at first, and with them all when its version changes.
// The request for the packets may take as long as patience, if that is more than the usual time-out.
func (s *Source) Fetch(ctx context.Context, wanted repair.Range, samples []repair.Sample, patience time.Duration) ([][]byte, error) {
	payloads, version, err := s.getPackets(ctx, wanted, max(patience, requestTimeout))
	if err != nil {
		return nil, err
	}
	if s.title.Sealed { // the seal has proved each packet
		return payloads, nil
	}

	if err := s.compare(ctx, s.samplesFor(version, samples), version); err != nil {
		return nil, err
	}
	latest := repair.Sample{Packet: wanted.First, Payload: slices.Clone(payloads[0])}
	s.trust(version, latest, len(samples) > 0)
	return payloads, nil
}

// samplesFor chooses what must be compared before a reply of that version is believed.
func (s *Source) samplesFor(version string, fromBroadcast []repair.Sample) []repair.Sample {
	s.mu.Lock()
	defer s.mu.Unlock()

	versionChanged := len(s.versions) > 0 && !slices.Contains(s.versions, version)
	if versionChanged {
		return append(slices.Clip(fromBroadcast), s.latest)
	}
	if s.matchedBroadcast || len(fromBroadcast) == 0 {
		return nil
	}
	return fromBroadcast[:1]
}

// trust records that a version has passed, with a packet that came from it.
func (s *Source) trust(version string, latest repair.Sample, matchedBroadcast bool) {
	s.mu.Lock()
	defer s.mu.Unlock()

	if !slices.Contains(s.versions, version) {
		if len(s.versions) == maxVersions {
			s.versions = s.versions[1:]
		}
		s.versions = append(s.versions, version)
	}
	if matchedBroadcast {
		s.matchedBroadcast = true
	}
	s.latest = latest
}

// compare fetches the samples' packets, which must all match. At least one of the replies must be of the
// version in question, because a reply of another, as from another mirror, proves nothing about this one.
func (s *Source) compare(ctx context.Context, samples []repair.Sample, version string) error {
	if len(samples) == 0 {
		return nil
	}

	proved := false
	for i := range len(samples) + extraTries {
		sample := samples[i%len(samples)]
		payloads, replyVersion, err := s.getPackets(ctx, repair.Range{First: sample.Packet, End: sample.Packet + 1}, requestTimeout)
		if err != nil {
			return err
		}
		if !bytes.HasPrefix(sample.Payload, payloads[0]) { // the broadcast pads the title's last packet
			return anotherFile("its bytes differ")
		}

		if replyVersion == version {
			proved = true
		}
		comparedAll := i+1 >= len(samples)
		if proved && comparedAll {
			return nil
		}
	}
	return errors.New("one reply of the repair server had another ETag or date, and could not be checked")
}
