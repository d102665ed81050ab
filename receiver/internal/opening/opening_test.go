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

// title has an opening of a whole chunk and a short one.
func title() (t *catalog.Entry, chunks [2][]byte, table []byte) {
	chunks = [2][]byte{parttest.Bytes(0, 64), parttest.Bytes(64, 70)}
	first, second := sha256.Sum256(chunks[0]), sha256.Sum256(chunks[1])
	t, table = new(parttest.Title()), append(first[:], second[:]...)
	t.Opening = wire.Opening{Packets: 70, SHA256: sha256.Sum256(table)}
	return t, chunks, table
}

func write(dir string, t *catalog.Entry, data []byte) error {
	w, err := Create(dir, t, wire.Key{})
	if err != nil {
		return err
	}
	defer w.Discard()
	for piece := range slices.Chunk(data, 100) {
		if _, err := w.Write(piece); err != nil {
			return err
		}
	}
	return w.Commit()
}

// Boxes have stored files like this one: never change it.
func TestTheStoredFormat(t *testing.T) {
	film, chunks, table := title()
	dir := t.TempDir()
	if err := write(dir, film, parttest.Bytes(0, 70)); err != nil {
		t.Fatal(err)
	}
	stored, err := os.ReadFile(filepath.Join(dir, "d0607f7ad2628b2af9158dfb-46b1316932196f9e8130c68d.v1.opening"))
	if want := slices.Concat([]byte("pagodacast opening\n\x01\x00"), chunks[0], chunks[1], table); !bytes.Equal(stored, want) || Size(film, wire.Key{}) != int64(len(want)) {
		t.Errorf("%s holds %x, %v", FileName(film), stored, err)
	}
}

func TestOnlyTheRightBytesGetAName(t *testing.T) {
	film, _, _ := title()
	for name, data := range map[string][]byte{"too few": parttest.Bytes(0, 69), "others": parttest.Bytes(1, 71), "too many": parttest.Bytes(0, 71)} {
		dir := t.TempDir()
		err := write(dir, film, data)
		if left, _ := os.ReadDir(dir); err == nil || len(left) != 0 {
			t.Errorf("%s: %v, and %v is left", name, err, left)
		}
	}
}

func FuzzFile(f *testing.F) {
	film, chunks, table := title()
	right := slices.Concat(header(false), chunks[0], chunks[1], table)
	f.Add(right)
	f.Add(bytes.ToUpper(right))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, stored []byte) {
		if err := os.WriteFile(filepath.Join(dir, FileName(film)), stored, 0o600); err != nil {
			t.Fatal(err)
		}
		if err := Verify(dir, film, wire.Key{}); errors.Is(err, ErrDamaged) == bytes.Equal(stored, right) {
			t.Errorf("%x: %v", stored, err)
		}
	})
}

// Each chunk of such a file matches its hash in the table, so only the announced hash of the table can tell.
func TestAnotherOpeningUnderTheTitlesFileNameIsRefused(t *testing.T) {
	film, _, _ := title()
	first, second := parttest.Bytes(1, 65), parttest.Bytes(65, 71)
	firstSum, secondSum := sha256.Sum256(first), sha256.Sum256(second)
	stored := slices.Concat([]byte("pagodacast opening\n\x01\x00"), first, second, firstSum[:], secondSum[:])
	if want := Size(film, wire.Key{}); int64(len(stored)) != want {
		t.Fatalf("the file has %d bytes, and would be refused for not having %d", len(stored), want)
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, FileName(film)), stored, 0o600); err != nil {
		t.Fatal(err)
	}

	if _, err := Open(dir, film, wire.Key{}); !errors.Is(err, ErrDamaged) {
		t.Errorf("opening it gave %v, want ErrDamaged", err)
	}
}
