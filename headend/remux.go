package headend

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
)

// Progress is how far [OpenFile] has got with re-encoding a file. Another goroutine may read it.
type Progress struct {
	mu           sync.Mutex
	done, length time.Duration
}

// Transcoded is how much of the film is done, which is zero unless a track is
// being re-encoded, and its length, which is zero if the file does not say.
func (p *Progress) Transcoded() (done, length time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.done, p.length
}

func (p *Progress) set(done, length time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.done, p.length = done, length
}

// The cache keeps a copy and a re-encoding apart, so that a run without
// Transcode does not throw away hours of work. Each has a report beside it.
const (
	copied     = "remux"
	transcoded = "transcode"
	reportOf   = "report."
)

// remux replaces the title's file by a transport stream in the cache, and returns how that differs from it.
func (t *Title) remux(ctx context.Context, o FileOptions) (notes []string, err error) {
	original := t.file
	identity, err := sourceIdentity(original)
	if err != nil {
		return nil, err
	}
	kind, report, err := t.cache.findRemux(ctx, original.Name(), identity, o.Transcode)
	if kind == "" && err == nil {
		kind, report, err = t.cache.makeRemux(ctx, original, identity, o)
	}
	if err != nil {
		return nil, err
	}
	remuxed, err := openWatched(t.cache.path(kind, identity))
	if err != nil {
		return nil, err
	}
	remuxed.original = original
	t.file, t.content, t.fileName = remuxed, remuxed, t.Name+".ts"
	return report.Notes, nil
}

// sourceIdentity covers a playlist's segments too.
func sourceIdentity(source *watchedFile) (string, error) {
	if !playlist.Is(source.Name()) {
		return source.identity(), nil
	}
	film, err := playlist.Open(source.Name())
	if err != nil {
		return "", err
	}
	defer film.Close()
	segments, err := film.Identity()
	return source.identity() + segments, err
}

// findRemux gives the kind of a cached remux that may be sent, or "".
func (c *cache) findRemux(ctx context.Context, source, identity string, transcode bool) (string, remux.Report, error) {
	if report, ok := c.loadReport(transcoded, identity); ok && transcode {
		return transcoded, report, nil
	}
	report, sound := c.loadReport(copied, identity)
	if path := c.path(copied, identity); !sound && c.holds(copied, identity) && !playlist.Is(source) {
		// The first release wrote no report. Boxes know its remux by its hash, so a sound one stays.
		var err error
		switch report, sound, err = remux.Check(ctx, source, path); {
		case errors.Is(err, remux.ErrNoFFmpeg):
			return copied, remux.Report{Notes: []string{"its cached remux has not been checked, and may not play; install ffmpeg and ffprobe"}}, nil
		case ctx.Err() != nil:
			return "", report, ctx.Err()
		case sound:
			c.saveReport(copied, identity, report)
		}
	}
	if !sound || transcode && report.Curable {
		return "", report, nil
	}
	return copied, report, nil
}

func (c *cache) makeRemux(ctx context.Context, source *watchedFile, identity string, o FileOptions) (string, remux.Report, error) {
	kind, options := copied, remux.Options{Transcode: o.Transcode}
	if o.Progress != nil {
		options.Progress = o.Progress.set
	}
	scratch := kind
	if o.Transcode {
		scratch = transcoded
	}
	temporary, err := c.reserve(scratch)
	if err != nil {
		return "", remux.Report{}, err
	}
	report, err := remux.ToTS(ctx, source.Name(), temporary, options)
	if source.unchanged() != nil {
		_ = os.Remove(temporary)
		return "", report, errChangedWhileRead
	}
	if err != nil {
		// Another head-end may have finished first and tidied up.
		if kind, report, _ := c.findRemux(ctx, source.Name(), identity, o.Transcode); kind != "" {
			return kind, report, nil
		}
		return "", report, err
	}
	if report.Transcoded {
		kind = transcoded
	}
	if err := c.keep(temporary, kind, identity); err != nil {
		return "", report, err
	}
	c.saveReport(kind, identity, report)
	if o.Transcode {
		c.prune(copied, identity)
		c.prune(transcoded, identity)
	}
	return kind, report, nil
}

func (c *cache) holds(kind, identity string) bool {
	_, err := os.Stat(c.path(kind, identity))
	return c.dir != "" && err == nil
}

func (c *cache) loadReport(kind, identity string) (report remux.Report, ok bool) {
	if !c.holds(kind, identity) {
		return report, false
	}
	text, err := os.ReadFile(c.path(reportOf+kind, identity))
	ok = err == nil && json.Unmarshal(text, &report) == nil
	return report, ok
}

// saveReport fails silently: the next start then checks the remux, or makes it again.
func (c *cache) saveReport(kind, identity string, report remux.Report) {
	text, err := json.Marshal(report)
	if temporary, unusable := c.reserve(reportOf + kind); err == nil && unusable == nil && os.WriteFile(temporary, text, 0o600) == nil {
		_ = c.keep(temporary, reportOf+kind, identity)
	}
}
