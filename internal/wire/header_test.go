package wire

import (
	"bytes"
	"errors"
	"testing"
)

func TestParseSaysWhyItRefuses(t *testing.T) {
	good := unhex(t, goldenPacket)
	with := func(i int, b byte) []byte {
		changed := bytes.Clone(good)
		changed[i] = b
		return changed
	}
	for _, c := range []struct {
		datagram []byte
		want     error
	}{
		{nil, ErrShort}, {good[:HeaderSize-1], ErrShort}, {good[:len(good)-1], ErrDamaged},
		{with(0, 0x47), ErrForeign}, {with(2, Version+1), ErrVersion},
	} {
		if _, _, err := Parse(c.datagram); !errors.Is(err, c.want) {
			t.Errorf("%x: got %v, want %v", c.datagram, err, c.want)
		}
	}
	for bit := range 8 * len(good) {
		if _, _, err := Parse(with(bit/8, good[bit/8]^1<<(bit%8))); err == nil {
			t.Errorf("flipping bit %d went unnoticed", bit)
		}
	}
}

func FuzzPacket(f *testing.F) {
	key := testKey(f, 1)
	f.Add(unhex(f, goldenPacket))
	f.Add(unhex(f, goldenAnnouncement))
	f.Add(DatagramSeal(key, 7).Datagram(nil, Header{Content: 7}, []byte("sealed")))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if len(datagram) >= HeaderSize { // or hardly any input would pass the checksum
			datagram = bytes.Clone(datagram)
			PutChecksum(datagram)
		}
		h, body, err := Parse(datagram)
		if err != nil {
			return
		}
		if !bytes.Equal(inTheClear(h, body), datagram) {
			t.Fatal("what was read does not write the same")
		}
		if _, body, err := (&Opener{Key: key}).Open(datagram); err == nil && string(body) != "sealed" {
			t.Fatalf("a forged body %q was opened", body)
		}
		if a, _ := new(Assembler).Add(h, body); a != nil && a.Validate() != nil {
			t.Fatal("an invalid announcement was assembled")
		}
	})
}

func TestAHeaderAloneIsADatagram(t *testing.T) {
	want := Pulse(7, 9)
	if h, body, err := Parse(inTheClear(want, nil)); h != want || len(body) != 0 {
		t.Errorf("read %+v, %q, %v", h, body, err)
	}
}

func TestAShortDatagramIsJudgedByItsMagicAndVersionFirst(t *testing.T) {
	for datagram, want := range map[string]error{"PG": ErrShort, "PG\x01": ErrShort, "PG\x02": ErrVersion, "GP\x01": ErrForeign} {
		if _, _, err := new(Opener).Open([]byte(datagram)); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", datagram, err, want)
		}
	}
}

func TestTheFlagsHaveTheirSpecifiedBits(t *testing.T) {
	for bit, flag := range []Flags{FlagAnnouncement, FlagIdle, FlagSealed, FlagShared, FlagDirectory, FlagGuide} {
		expect(t, "a flag", flag, 1<<bit)
	}
}
