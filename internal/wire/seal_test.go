package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

func testKey(t testing.TB, digit int) Key {
	key, err := ParseKey(keyPrefix + strings.Repeat(fmt.Sprint(digit), 2*keySize))
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func TestOnlyTheRightKeyOpens(t *testing.T) {
	key, h := testKey(t, 1), Header{Content: 7, Number: 3}
	sealed := DatagramSeal(key, 7).Datagram(nil, h, []byte("secret film"))
	if _, body, err := (&Opener{Key: key}).Open(sealed); string(body) != "secret film" || bytes.Contains(sealed, body) {
		t.Fatalf("got %q, %v from %q", body, err, sealed)
	}
	renumbered := bytes.Clone(sealed)
	renumbered[11]++
	PutChecksum(renumbered)
	for name, c := range map[string]struct {
		key      Key
		datagram []byte
	}{
		"no key": {Key{}, sealed}, "another key": {testKey(t, 2), sealed}, "renumbered": {key, renumbered},
		"unsealed":            {key, inTheClear(h, []byte("forged"))},
		"only flagged":        {key, inTheClear(Header{Flags: FlagSealed}, nil)},
		"another title's key": {key, DatagramSeal(key, 8).Datagram(nil, h, nil)},
	} {
		if _, _, err := (&Opener{Key: c.key}).Open(c.datagram); !errors.Is(err, ErrSeal) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestNoncesDifferAcrossPacketsAndRestarts(t *testing.T) {
	seen := map[string]bool{}
	for range 20 {
		seal := DatagramSeal(testKey(t, 1), 7)
		for range 50 {
			seen[string(seal.Datagram(nil, Header{Content: 7}, nil)[HeaderSize:][:nonceSize])] = true
		}
	}
	if len(seen) != 1000 {
		t.Errorf("%d nonces in 1000 datagrams", len(seen))
	}
}

func TestAKeyNeverShows(t *testing.T) {
	key := testKey(t, 4) // every byte is 0x44: 68, or "D"
	config := struct{ Exported, hidden Key }{key, key}
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+v %#v %s %x", config, config, config, key, key)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "key", key, "config", config)
	_ = json.NewEncoder(&out).Encode(config)
	_, err := ParseKey(strings.Repeat("4", 64))
	fmt.Fprint(&out, err)
	for _, form := range []string{"44444444", "68 68", "68,68", "DDDD", "0x44, 0x44", "REREREREREQ"} {
		if strings.Contains(out.String(), form) {
			t.Errorf("the key shows as %s in %s", form, &out)
		}
	}
	if _, err := ParseKey(NewKeyText()); err != nil {
		t.Error(err)
	}
}
