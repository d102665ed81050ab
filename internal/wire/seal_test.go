package wire

import (
	"bytes"
	"crypto/fips140"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"syscall"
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

func chaChaKey() (Key, error) { return ParseKey(chaChaKeyPrefix + strings.Repeat("1", 2*keySize)) }

// The example of docs/protocol.md, with the key of all ones and the nonce of TestGoldenSeal.
func TestGoldenChaChaSeal(t *testing.T) {
	key, err := chaChaKey()
	if fips140.Enforced() != (err != nil) {
		t.Fatalf("in FIPS mode %v: %v", fips140.Enforced(), err)
	} else if err != nil {
		return
	}
	datagram := unhex(t, "5047010492561286000000010000000468967501afd2dab0d4489078bddbc9b23912bb0d6c87384a96b8255b4b5b520c7f1f305b1936d111")
	if _, body, err := (&Opener{Key: key}).Open(datagram); string(body) != "o, b" {
		t.Errorf("read %q, %v", body, err)
	}
	if _, _, err := (&Opener{Key: testKey(t, 1)}).Open(datagram); !errors.Is(err, ErrSeal) {
		t.Errorf("the same secret for AES: %v", err)
	}
}

func TestASealedDatagramThatIsDamagedIsNotTakenForAnotherKeys(t *testing.T) {
	key := testKey(t, 1)
	sealed := DatagramSeal(key, 7).Datagram(nil, Header{Content: 7}, []byte("film"))
	for i := 3; i < len(sealed); i++ {
		damaged := bytes.Clone(sealed)
		damaged[i] ^= 0x40
		// The checksum is the one part that the seal does not cover, and that a box with the key does not need.
		if _, body, err := (&Opener{Key: key}).Open(damaged); !errors.Is(err, ErrDamaged) && (i/4 != ChecksumOffset/4 || string(body) != "film") {
			t.Errorf("byte %d: %q, %v", i, body, err)
		}
	}
}

// BenchmarkOpen is the check of one datagram. Run it with GODEBUG=cpu.all=off, or as ARM, for a small box.
func BenchmarkOpen(b *testing.B) {
	chaCha, _ := chaChaKey()
	for name, key := range map[string]Key{"plain": {}, "aes": testKey(b, 1), "chacha20": chaCha} {
		b.Run(name, func(b *testing.B) {
			datagram, opener := DatagramSeal(key, 7).Datagram(nil, Header{Content: 7}, make([]byte, DefaultPacketSize)), Opener{Key: key}
			for b.Loop() {
				if _, _, err := opener.Open(datagram); err != nil {
					b.Fatal(err)
				}
			}
		})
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

// 0.1.0 sealed these bytes, with the key of all ones.
func TestGoldenSeal(t *testing.T) {
	const (
		datagram = "5047010492561286000000010000000468967501ebc3a966d4489078bddbc9b23912bb0dc9c936732c9a0ac099e5895a196faf82c690cb66"
		proof    = "Pagodacast 2754439b501a210928cc304032c1da0b65d634d5299e6b5db6d83389a8dffad5"
	)
	key, want := testKey(t, 1), unhex(t, datagram)
	h, body, err := (&Opener{Key: key}).Open(want)
	if string(body) != "o, b" || err != nil {
		t.Fatalf("read %q, %v", body, err)
	}
	if seal := DatagramSeal(key, goldenContent); !fips140.Enforced() {
		copy(seal.nonce, want[HeaderSize:])
		seal.nonce[nonceSize-1]--
		if got := seal.Datagram(nil, h, body); !bytes.Equal(got, want) {
			t.Errorf("wrote %x", got)
		}
	}
	if got := Proof(key, example().SHA256, "bytes=0-3"); got != proof {
		t.Errorf("the proof is %s", got)
	}
}

func TestSealsInFIPSMode(t *testing.T) {
	again := exec.Command(os.Args[0], "-test.v", "-test.run=GoldenSeal|GoldenChaCha|RightKey|Nonces")
	again.Env = append(os.Environ(), "GODEBUG=fips140=only")
	output, err := again.CombinedOutput()
	if errors.Is(err, syscall.ENOEXEC) {
		t.Skip("under an emulator, this program cannot start itself")
	}
	if err != nil || bytes.Count(output, []byte("--- PASS")) != 4 {
		t.Errorf("%v:\n%s", err, output)
	}
}

func BenchmarkSeal(b *testing.B) {
	key, body := testKey(b, 1), make([]byte, DefaultPacketSize)
	seal, opener := DatagramSeal(key, 7), Opener{Key: key}
	datagram := seal.Datagram(nil, Header{Content: 7}, body)
	b.Run("seal", func(b *testing.B) {
		for b.Loop() {
			datagram = seal.Datagram(datagram, Header{Content: 7}, body)
		}
	})
	b.Run("open", func(b *testing.B) {
		for b.Loop() {
			if _, _, err := opener.Open(datagram); err != nil {
				b.Fatal(err)
			}
		}
	})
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

func TestWithoutAKeyDatagramsAreCheckedAndPassedInTheClear(t *testing.T) {
	seal := DatagramSeal(Key{}, goldenContent)
	expect(t, "the overhead", seal.Overhead(), 0)
	if body, err := seal.Open([]byte("film"), nil); string(body) != "film" {
		t.Errorf("opened %q, %v", body, err)
	}

	datagram := unhex(t, goldenPacket)
	if _, body, err := new(Opener).Open(datagram); string(body) != "o, b" {
		t.Errorf("read %q, %v", body, err)
	}
	datagram[HeaderSize]++
	if _, body, err := new(Opener).Open(datagram); !errors.Is(err, ErrDamaged) {
		t.Errorf("a damaged datagram gave %q, %v", body, err)
	}
}

func TestAnEmptySealedBodyOpensAndNothingShorterDoes(t *testing.T) {
	seal := DatagramSeal(testKey(t, 1), 7)
	sealed := seal.Append(nil, nil, nil)
	expect(t, "its length", len(sealed), 28)
	expect(t, "the overhead", seal.Overhead(), 28)

	if _, err := seal.Open(sealed, nil); err != nil {
		t.Error(err)
	}
	for length := range sealed {
		if _, err := seal.Open(sealed[:length:length], nil); !errors.Is(err, ErrSeal) {
			t.Errorf("%d bytes gave %v", length, err)
		}
	}
}

func TestRepairAndOpeningsAreSealedWithTheSpecifiedKeys(t *testing.T) {
	key := testKey(t, 1)
	title := example().SHA256
	for purpose, seal := range map[string]*Seal{"repair": RepairSeal(key, title), "opening": OpeningSeal(key, title)} {
		working, err := hkdf.Key(sha256.New, bytes.Repeat([]byte{0x11}, 32), nil, "pagodacast 1 "+purpose+" "+string(title[:]), 32)
		if err != nil {
			t.Fatal(err)
		}
		aead := newAEAD(working, false)

		sealed := seal.Append(nil, []byte("o, b"), RepairContext(0x010203))
		nonce, ciphertext := sealed[:aead.NonceSize()], sealed[aead.NonceSize():]
		if body, err := aead.Open(nil, nonce, ciphertext, []byte{0, 1, 2, 3}); string(body) != "o, b" {
			t.Errorf("%s: opened %q, %v", purpose, body, err)
		}
	}
}

func TestAnOpenerRemembersABoundedNumberOfRealTitles(t *testing.T) {
	key := testKey(t, 1)
	opener := Opener{Key: key}

	_, _, _ = opener.Open(DatagramSeal(testKey(t, 2), 7).Datagram(nil, Header{Content: 7}, nil))
	expect(t, "the count of seals after a forgery", len(opener.seals), 0)

	for content := range uint32(2*maxCachedSeals + 1) {
		if _, _, err := opener.Open(DatagramSeal(key, content).Datagram(nil, Header{Content: content}, nil)); err != nil {
			t.Fatalf("title %d: %v", content, err)
		}
		if len(opener.seals) > maxCachedSeals {
			t.Fatalf("it holds %d seals", len(opener.seals))
		}
	}
}

func TestSealingAndOpeningAllocateNothingOnceATitleIsKnown(t *testing.T) {
	key := testKey(t, 1)
	opener := Opener{Key: key}
	seals := []*Seal{DatagramSeal(key, 0), DatagramSeal(key, 1)}
	body := make([]byte, DefaultPacketSize)
	buffer := make([]byte, EthernetMTU)

	allocations := testing.AllocsPerRun(10, func() {
		for content, seal := range seals {
			if _, _, err := opener.Open(seal.Datagram(buffer, Header{Content: uint32(content)}, body)); err != nil {
				t.Fatal(err)
			}
		}
	})
	expect(t, "the count of allocations", allocations, 0)
}

func TestAKeyIsAPrefixAndExactly64Digits(t *testing.T) {
	digits := strings.Repeat("1", 64)
	for text, want := range map[string]bool{
		" pagodacast-key-1:" + digits + "\r\n":                 true,
		"pagodacast-key-1:" + digits[2:]:                       false,
		"pagodacast-key-1:" + digits + "11":                    false,
		"pagodacast-key-1:" + digits + "x":                     false,
		"pagodacast-key-2:" + digits:                           false,
		"pagodacast-key-1:pagodacast-key-1-chacha20:" + digits: false,
		digits: false,
	} {
		if _, err := ParseKey(text); (err == nil) != want {
			t.Errorf("%q gave %v", text, err)
		}
	}
}

func TestALogTellsAKeyFromNone(t *testing.T) {
	expect(t, "a key", fmt.Sprint(testKey(t, 1)), "[secret key]")
	expect(t, "the zero Key", fmt.Sprint(Key{}), "[no key]")
}

func TestNewKeysDiffer(t *testing.T) {
	for prefix, newText := range map[string]func() string{"pagodacast-key-1:": NewKeyText, "pagodacast-key-1-chacha20:": NewChaChaKeyText} {
		first, second := newText(), newText()
		if first == second {
			t.Errorf("two new keys are both %q", first)
		}
		if !strings.HasPrefix(first, prefix) {
			t.Errorf("%q does not begin with %q", first, prefix)
		}
	}
}
