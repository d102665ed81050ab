package headend

import (
	"io"

	"github.com/pagodacast/pagodacast/headend/internal/title"
	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

// Title is a film that is ready to be planned and sent.
type Title struct {
	// Name is what boxes ask for.
	Name string
	// Timing is what the planner needs.
	Timing schedule.Title
	// Notes are remarks on faults in the file that were worked round, and on how the title differs from it.
	Notes []string

	// inner has the rest. Its own copies of the fields above are not used, since the caller may have changed these.
	inner title.Title
}

func wrapTitle(t *title.Title) *Title {
	return &Title{Name: t.Name, Timing: t.Timing, Notes: t.Notes, inner: *t}
}

// unwrap returns a copy of the title as it is now. The two share their file.
func (t *Title) unwrap() *title.Title {
	inner := t.inner
	inner.Name = t.Name
	inner.Timing = t.Timing
	inner.Notes = t.Notes
	return &inner
}

// NewTitle makes a title of bytes in memory, which must not change. They are
// MPEG-TS or, if bitRate is above zero, opaque bytes that play at that rate.
func NewTitle(name string, data []byte, bitRate float64) (*Title, error) {
	t, err := title.FromBytes(name, data, bitRate)
	return wrapTitle(t), err
}

// NewTimedTitle makes a title of any content whose timing the caller knows. It reads the content once.
func NewTimedTitle(name string, content io.ReaderAt, timing schedule.Title) (*Title, error) {
	t, err := title.FromTimed(name, content, timing)
	if err != nil {
		return nil, err
	}
	return wrapTitle(t), nil
}

// SHA256 is the hash of the bytes that are broadcast, in hexadecimal.
func (t *Title) SHA256() string { return t.inner.SHA256.String() }

// ReadAt implements [io.ReaderAt] for the bytes that are broadcast, which may differ from the file's.
// A title that is only a name and a timing has none.
func (t *Title) ReadAt(p []byte, offset int64) (int, error) { return t.unwrap().ReadAt(p, offset) }

// Close closes the title's file, if it has one.
func (t *Title) Close() error { return t.inner.Close() }

// Description is what a box's menu shows of a title. Any of it may be left out.
type Description struct {
	// Title is for viewers to read. Boxes still ask for the title by its Name.
	Title string
	// Year is from 1 to 9999.
	Year int
	Plot string
	// Poster is a JPEG or PNG file of up to 32 MiB and 25 million pixels. It is sent as a JPEG of at most 400 by 600.
	Poster []byte
}

// Describe replaces the title's description, including one from sidecars. Call it before
// the title is broadcast. Control characters are dropped, and a title past 255 bytes
// or a plot past 4 KiB is cut, with a remark in Notes. On an error nothing changes.
func (t *Title) Describe(d Description) error {
	described := t.unwrap()
	if err := described.Describe(sidecar.Text{Title: d.Title, Year: d.Year, Plot: d.Plot}, d.Poster); err != nil {
		return err
	}

	t.Notes = described.Notes
	t.inner = *described
	return nil
}
