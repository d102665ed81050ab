package decode

import (
	"bytes"
	"testing"

	"github.com/pagodacast/pagodacast/internal/clip"
)

func TestTablesEndAtTheFirstPicture(t *testing.T) {
	// The clip opens with its SDT, PAT and PMT.
	if got := Tables(clip.Bytes()); !bytes.Equal(got, clip.Bytes()[:3*packetSize]) {
		t.Errorf("%d bytes of tables", len(got))
	}
}

func FuzzTables(f *testing.F) {
	f.Add(clip.Bytes()[:5*packetSize])
	f.Add(bytes.Repeat([]byte{syncByte, 0xFF, 0xFF, 0xFF}, 200))
	f.Fuzz(func(t *testing.T, head []byte) {
		if got := Tables(head); len(got) > maxTables || len(got)%packetSize != 0 || !bytes.HasPrefix(head, got) {
			t.Errorf("%d bytes of tables", len(got))
		}
	})
}
