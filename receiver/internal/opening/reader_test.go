package opening

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver/internal/catalog"
	"github.com/pagodacast/pagodacast/receiver/internal/parttest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// bothKeys has no key, and a key.
func bothKeys() []wire.Key { return []wire.Key{{}, must(wire.ParseKey(wire.NewKeyText()))} }

// store writes the opening of title into a new folder, and returns the path of its file.
func store(t *testing.T, title *catalog.Entry, key wire.Key) (dir, path string) {
	t.Helper()
	dir = t.TempDir()
	w := must(Create(dir, title, key))
	defer w.Discard()
	for piece := range slices.Chunk(parttest.Bytes(0, title.Opening.Packets), 100) {
		must(w.Write(piece))
	}
	if err := w.Commit(); err != nil {
		t.Fatal(err)
	}
	return dir, filepath.Join(dir, FileName(title))
}

// readAll keeps each chunk while it reads the next, as a viewing does.
func readAll(r Reader, chunks int) []byte {
	var payloads [][]byte
	for chunk := range chunks {
		payloads = append(payloads, must(r.Chunk(chunk))...)
	}
	return slices.Concat(payloads...)
}

func TestAnOpeningIsReadBackAsItWasWritten(t *testing.T) {
	film, _, _ := title()
	for _, key := range bothKeys() {
		dir, path := store(t, film, key)
		if got, want := must(os.Stat(path)).Size(), Size(film, key); got != want {
			t.Errorf("the file has %d bytes, and Size says %d", got, want)
		}
		if err := Verify(dir, film, key); err != nil {
			t.Error(err)
		}

		r := must(Open(dir, film, key))
		if got := readAll(r, 2); !bytes.Equal(got, parttest.Bytes(0, 70)) {
			t.Errorf("it gives %x", got)
		}
		must(0, r.Close())
	}
}

func TestAnOpeningOfWholeChunksIsReadBack(t *testing.T) {
	film := new(parttest.Title())
	sum := sha256.Sum256(parttest.Bytes(0, wire.ChunkPackets))
	film.Opening = wire.Opening{Packets: wire.ChunkPackets, SHA256: sha256.Sum256(sum[:])}
	dir, _ := store(t, film, wire.Key{})
	if err := Verify(dir, film, wire.Key{}); err != nil {
		t.Error(err)
	}
}

func TestEveryByteOfAFileIsChecked(t *testing.T) {
	film, _, _ := title()
	for _, key := range bothKeys() {
		dir, path := store(t, film, key)
		right := must(os.ReadFile(path))
		for i := range right {
			wrong := bytes.Clone(right)
			wrong[i]++
			must(0, os.WriteFile(path, wrong, 0o600))
			if err := Verify(dir, film, key); !errors.Is(err, ErrDamaged) {
				t.Fatalf("with byte %d changed it gives %v", i, err)
			}
		}

		must(0, os.WriteFile(path, append(right, 0), 0o600))
		if err := Verify(dir, film, key); !errors.Is(err, ErrDamaged) {
			t.Errorf("with a byte added it gives %v", err)
		}
	}
}

func TestAFileThatIsCutShortOnceOpenGivesNoBytes(t *testing.T) {
	film, _, _ := title()
	dir, path := store(t, film, wire.Key{})
	r := must(Open(dir, film, wire.Key{}))
	defer r.Close()
	must(0, os.Truncate(path, 100))

	if payloads, err := r.Chunk(0); !errors.Is(err, ErrDamaged) || payloads != nil {
		t.Errorf("it gives %d packets, and %v", len(payloads), err)
	}
}

func TestASimulatedOpeningHasTheSamePackets(t *testing.T) {
	film, _, _ := title()
	r := Held(film, bytes.NewReader(parttest.Bytes(0, parttest.Packets)))
	if got := readAll(r, 2); !bytes.Equal(got, parttest.Bytes(0, 70)) {
		t.Errorf("it gives %x", got)
	}
}

func TestListFindsOpeningsAndRemovesOnlyUnfinishedOnes(t *testing.T) {
	film, _, _ := title()
	dir, _ := store(t, film, wire.Key{})
	others := []string{".pagodacast-notes", "download.part", "0" + FileName(film)}
	for _, name := range append(others, ".pagodacast-1.part") {
		must(0, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}

	want := []Stored{{Name: FileName(film), Owner: Owner(film.Name), Size: Size(film, wire.Key{})}}
	if got := must(List(dir)); !slices.Equal(got, want) {
		t.Errorf("it lists %v, want %v", got, want)
	}
	if _, err := os.Stat(filepath.Join(dir, ".pagodacast-1.part")); err == nil {
		t.Error("the unfinished file is still there")
	}
	for _, name := range others {
		if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
			t.Errorf("another's file has gone: %v", err)
		}
	}
}
