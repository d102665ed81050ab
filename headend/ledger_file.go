package headend

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/internal/mcast"
)

// savedLedger is the file in which a ledger outlasts a restart.
type savedLedger struct {
	Format int               `json:"format"`
	Titles map[string]*place `json:"titles"`
}

const ledgerFormat = 1

// load takes up the places in a file, if there is one. Those of titles that are not present start
// to run out. If films are present and none is known, it is another catalogue, which starts afresh.
func (l *ledger) load(path string, present []string) error {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	var saved savedLedger
	if err := json.Unmarshal(text, &saved); err != nil {
		return err
	}
	for name, p := range saved.Titles {
		if p == nil || !p.valid() || saved.Format != ledgerFormat {
			return errors.New("it is damaged or of another format")
		}
		if slices.Contains(present, name) {
			p.Left = time.Time{}
		} else if p.Left.IsZero() {
			p.Left = time.Now()
		}
	}
	if saved.Titles == nil || len(present) > 0 && !slices.ContainsFunc(present, func(name string) bool { return saved.Titles[name] != nil }) {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.places = saved.Titles
	l.recount()
	nudge(l.unsaved)
	return nil
}

func (p *place) valid() bool {
	for _, g := range append(slices.Clip(p.Data), p.Home, p.Pulse) {
		if mcast.CheckGroup(g) != nil {
			return false
		}
	}
	return true
}

func (l *ledger) save(path string) error {
	saved := savedLedger{ledgerFormat, map[string]*place{}}
	l.mu.Lock()
	for name, p := range l.places {
		if p.valid() {
			saved.Titles[name] = new(*p)
		}
	}
	l.mu.Unlock()
	text, err := json.Marshal(saved)
	if err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700)); err != nil {
		return err
	}
	file, err := atomicfile.Create(path)
	if err != nil {
		return err
	}
	defer file.Discard()
	if _, err := file.Write(text); err != nil {
		return err
	}
	return file.Commit()
}
