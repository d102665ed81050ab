package wire

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"net/netip"
	"reflect"
	"testing"
	"time"
)

// The golden bytes are the example of docs/protocol.md. Boxes in the field depend on them: never change them.
const (
	goldenContent      = 0x92561286
	goldenPacket       = "5047010092561286000000010000000468967501cd4a18156f2c2062"
	goldenAnnouncement = "50470101925612860000000177b862c5f86c31492d0fa85f" +
		"01026869" +
		"022766fa7b3d0bb896b57ffc82bb0968d0f06366dcc46bb80c0d741eb41939c5e37786a5d892090a04" +
		"0303010302" +
		"04060380c6868f01" +
		"0513000080e6d1a702809c9c3980eae51800904e03" +
		"0614efc100011d93000580c2d72f80cab5ee01000000" +
		"07020300" +
		"0806737072656164" +
		"0913687474703a2f2f3139322e302e322e312f6869"
)

func example() *Announcement {
	const ms = time.Millisecond
	return &Announcement{
		Name: "hi", Content: goldenContent, Size: 10, SHA256: sha256.Sum256([]byte("hello, box")), PacketSize: 4,
		Blocks: []BlockRun{{Blocks: 1, Data: 3, Parity: 2}}, Deadlines: ConstantRate(3, 300*ms),
		Reception: Reception{
			Delay: 620 * ms, Margin: 120 * ms, JoinLead: 52 * ms, LossPPM: 10000, PeakBuffer: 3, Buffer: []int{3, 0},
			Groups: []Group{{Addr: netip.MustParseAddrPort("239.193.0.1:7571"), End: 5, Tick: 100 * ms, Span: 500 * ms}},
		},
		Scheme: "spread", RepairURL: "http://192.0.2.1/hi",
	}
}

func unhex(t testing.TB, digits string) []byte {
	data, err := hex.DecodeString(digits)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func inTheClear(h Header, body []byte) []byte { return (*Seal)(nil).Datagram(nil, h, body) }

func TestGoldenPacket(t *testing.T) {
	want := Header{Content: goldenContent, Number: 1, Position: 18934560001}
	if got := inTheClear(want, []byte("o, b")); !bytes.Equal(got, unhex(t, goldenPacket)) {
		t.Errorf("wrote %x", got)
	}
	if h, body, err := Parse(unhex(t, goldenPacket)); h != want || string(body) != "o, b" || err != nil {
		t.Errorf("read %+v, %q, %v", h, body, err)
	}
}

func TestGoldenLinkRate(t *testing.T) {
	a := example()
	a.Reception.LinkRate = 1_000_000
	if got, want := a.Marshal(), append(example().Marshal(), unhex(t, "0b03c0843d")...); !bytes.Equal(got, want) {
		t.Errorf("wrote %x", got)
	}
}

func TestGoldenAnnouncement(t *testing.T) {
	want := example()
	if id := ContentID(want.SHA256, want.PacketSize, want.Blocks); id != goldenContent {
		t.Errorf("content id %#x", id)
	}
	fragments := want.Fragments()
	if got := inTheClear(fragments[0].Header, fragments[0].Body); len(fragments) != 1 || !bytes.Equal(got, unhex(t, goldenAnnouncement)) {
		t.Errorf("wrote %d fragments, the first %x", len(fragments), got)
	}
	h, body, err := Parse(unhex(t, goldenAnnouncement))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := new(Assembler).Add(h, body); !reflect.DeepEqual(got, want) {
		t.Errorf("read %+v, %v", got, err)
	}
}

// The example has zeros in most of the plan. Here each value is its place in the field, as docs/protocol.md orders them.
func TestThePlansValuesAreInTheSpecifiedOrder(t *testing.T) {
	a := examplePreloaded()
	a.Reception = Reception{
		Settle: 1, Boundary: 2, Delay: 30, Margin: 4, JoinLead: 5, Horizon: 6, LossPPM: 7, PeakBuffer: 8,
		Groups: []Group{
			{Addr: netip.MustParseAddrPort("239.0.0.1:1"), End: 5, Tick: 1024, PreloadedJoin: 5},
			{Addr: netip.MustParseAddrPort("239.0.0.2:1"), First: 1, End: 2, Tick: 1024, Span: 4, Join: 5, Cycle: 6, Phase: 7, PreloadedJoin: 6},
		},
		Preloaded: Preloaded{Packets: 3, Settle: 2, Delay: 30},
	}
	a.DemandURL = "d"

	for name, field := range map[string]string{
		"start":      "0508" + "01021e0405060708",
		"group":      "060e" + "ef0000020001" + "0102800804050607",
		"demand URL": "0a01" + "64",
		"preloaded":  "1006" + "03021e000506",
	} {
		if !bytes.Contains(a.Marshal(), unhex(t, field)) {
			t.Errorf("the %s field is not %s in %x", name, field, a.Marshal())
		}
	}
	accepted(t, a)
}
