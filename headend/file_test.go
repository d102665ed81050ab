package headend_test

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	ht "github.com/pagodacast/pagodacast/headend/internal/headendtest"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/wire"
)

func TestOpenFile(t *testing.T) {
	dir := t.TempDir()
	title := ht.Must(headend.OpenFile(t.Context(), ht.Write(t, dir, "-Ame\u0301lie v1.2.TS", clip.Bytes()), headend.FileOptions{}))
	defer title.Close()
	if length := title.Timing.Deadlines.Duration(); title.Name != "-Am\u00e9lie v1.2" || title.SHA256() != fmt.Sprintf("%x", sha256.Sum256(clip.Bytes())) || length.Round(time.Second) != time.Minute {
		t.Errorf("%q, %v, %s", title.Name, length, title.SHA256())
	}
	for path, want := range map[string]string{
		filepath.Join(dir, "missing.ts"):                "check the name",
		ht.Write(t, dir, "empty.ts", nil):               "is empty",
		ht.Write(t, dir, "noise.ts", ht.Noise(100_000)): "give --bitrate",
		dir: "not a regular file",
	} {
		if _, err := headend.OpenFile(t.Context(), path, headend.FileOptions{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", path, err, want)
		}
	}
}

func TestATitleIsSentAsItsCallerLeftIt(t *testing.T) {
	title := ht.Must(headend.NewTitle("first", clip.Bytes(), 0))
	title.Name = "renamed"
	title.Notes = append(title.Notes, "the caller's")
	ht.Must(0, title.Describe(headend.Description{Plot: strings.Repeat("x", wire.MaxPlotBytes+1), Poster: clip.Describe().Poster}))
	if len(title.Notes) != 2 || title.Notes[0] != "the caller's" {
		t.Errorf("after a plot was cut, the notes are %q", title.Notes)
	}

	announced := ht.Must(headend.New(t.Context(), headend.Config{}, ht.Planned(title, schedule.Options{}))).Announcements()[0]
	if announced.Name != "renamed" {
		t.Errorf("it is announced as %q", announced.Name)
	}
	if len(announced.Guide) != 3 {
		t.Errorf("the guide is %v, want an index, details and a poster", announced.Guide)
	}
}

func TestAFlatFoldersFilmsAreListed(t *testing.T) {
	dir := t.TempDir()
	film, notes := ht.Write(t, dir, "a.ts", nil), ht.Write(t, dir, "notes.txt", nil)

	listing := ht.Must(headend.ListFolder(dir, false))
	if !slices.Equal(listing.Films, []string{film}) || len(listing.Skipped) != 1 || listing.Skipped[0].Path != notes {
		t.Errorf("the listing is %+v", listing)
	}
	if files := ht.Must(headend.Files([]string{dir}, true)); !slices.Equal(files, []string{film, notes}) {
		t.Errorf("as opaque bytes the files are %q", files)
	}
}
