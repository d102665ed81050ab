package title

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/pagodacast/pagodacast/headend/internal/title/playlist"
	"github.com/pagodacast/pagodacast/headend/internal/title/remux"
)

// cachedRemux is a transport stream in the cache that may be sent in place of its source.
type cachedRemux struct {
	kind   kind // kindRemux or kindTranscode
	report remux.Report
}

// remuxState is what a title knows of its remux. Copies of the title share it, so it is never written to.
type remuxState struct {
	cachedRemux
	identity string
	// isFinished says that [Title.Finish] has been tried, and failure why it stopped short.
	isFinished bool
	failure    error
}

// reportOn is the kind of the report that lies beside a remux.
func reportOn(k kind) kind { return "report." + k }

// remux replaces the title's file by a transport stream in the cache, and returns how that differs from it.
func (t *Title) remux(ctx context.Context, o Options) (notes []string, err error) {
	original := t.file
	identity, err := t.cache.remuxIdentity(ctx, original)
	if err != nil {
		return nil, err
	}

	cached, err := t.cache.findRemux(ctx, original, identity, o)
	if cached == nil && err == nil {
		cached, err = t.cache.makeRemux(ctx, original, identity, o)
	}
	if err != nil {
		return nil, t.cache.explain(err)
	}

	remuxed, err := openChecked(t.cache.path(cached.kind, identity))
	if err != nil {
		return nil, err
	}
	remuxed.original = original
	t.file = remuxed
	t.content = remuxed
	t.FileName = t.Name + ".ts"
	t.remuxed = &remuxState{cachedRemux: *cached, identity: identity}
	return cached.report.CurrentNotes(original.Name()), nil
}

// findRemux returns nil if the cache has no remux that may be sent. It fails only if ctx ends.
func (c *cache) findRemux(ctx context.Context, file *checkedFile, identity string, o Options) (*cachedRemux, error) {
	source := file.Name()
	if o.Transcode {
		report, good := c.currentReport(ctx, kindTranscode, source, identity)
		if good {
			return &cachedRemux{kindTranscode, report}, ctx.Err()
		}
	}

	report, good := c.currentReport(ctx, kindRemux, source, identity)
	if !good && c.holds(kindRemux, identity) && !playlist.Is(source) && len(file.laterParts) == 0 {
		// 0.1.0 wrote no report. Boxes know its remux by its hash, so one that plays is kept.
		var err error
		report, good, err = remux.Check(ctx, source, c.path(kindRemux, identity))
		switch {
		case errors.Is(err, remux.ErrNoFFmpeg):
			const unchecked = "its cached remux has not been checked, and may not play; install ffmpeg and ffprobe"
			return &cachedRemux{kindRemux, remux.Report{Notes: []string{unchecked}}}, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case good:
			c.saveReport(kindRemux, identity, report)
		}
	}

	if !good || (o.Transcode && report.Curable) {
		return nil, ctx.Err()
	}
	return &cachedRemux{kindRemux, report}, ctx.Err()
}

func (c *cache) makeRemux(ctx context.Context, source *checkedFile, identity string, o Options) (*cachedRemux, error) {
	if err := c.createOrUseTemporary(); err != nil {
		return nil, err
	}
	scratchKind := kindRemux
	if o.Transcode {
		scratchKind = kindTranscode
	}
	scratch, release := c.newScratch(scratchKind)
	defer release()

	options := remux.Options{LaterParts: source.paths()[1:], Transcode: o.Transcode, Progress: o.Progress}
	report, err := remux.ToTS(ctx, source.Name(), scratch, options)
	if source.checkUnchanged() != nil {
		return nil, ErrChangedWhileRead
	}
	if err != nil {
		// A head-end of an earlier release may have finished first and removed our file.
		if cached, _ := c.findRemux(ctx, source, identity, o); cached != nil {
			return cached, nil
		}
		return nil, err
	}

	made := &cachedRemux{kindRemux, report}
	if report.Transcoded {
		made.kind = kindTranscode
	}
	if err := c.keep(scratch, made.kind, identity); err != nil {
		return nil, err
	}
	c.saveReport(made.kind, identity, report)

	if o.Transcode {
		c.prune(kindRemux, identity)
		c.prune(kindTranscode, identity)
	}
	return made, nil
}

// loadReport reports false unless the cache has both a remux of that kind and its report.
func (c *cache) loadReport(k kind, identity string) (report remux.Report, ok bool) {
	if !c.holds(k, identity) {
		return report, false
	}

	data, err := os.ReadFile(c.path(reportOn(k), identity))
	ok = err == nil && json.Unmarshal(data, &report) == nil
	return report, ok
}

// saveReport replaces any earlier report. If it fails, the next start checks the remux or makes it again.
func (c *cache) saveReport(k kind, identity string, report remux.Report) {
	c.saveJSON(reportOn(k), identity, report)
}

// explain replaces an error that names a file in the cache by one that says what to do. Such
// a name differs at each try, which would make one fault look like many.
func (c *cache) explain(err error) error {
	var path string
	var cause error
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		path, cause = pathErr.Path, pathErr.Err
	} else if linkErr, ok := errors.AsType[*os.LinkError](err); ok {
		path, cause = linkErr.Old, linkErr.Err
	}

	folder := filepath.Dir(c.dir)
	if c.dir == "" || !strings.HasPrefix(path, c.dir) {
		folder = os.TempDir()
		if !strings.HasPrefix(path, filepath.Join(folder, "pagodacast-")) {
			return err
		}
	}
	return fmt.Errorf("cannot write in %q: %w; make room there or mend its permissions, or give another --cache-dir", folder, cause)
}
