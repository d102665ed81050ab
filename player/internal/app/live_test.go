package app_test

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"math/bits"
	"net/netip"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/nettest"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/receiver"
	"github.com/pagodacast/pagodacast/receiver/receivertest"
)

// live is a player with ffmpeg, in real time, on a title with repair that is 10 ms away.
type live struct {
	*app.App
	t testing.TB
}

func playLive(t testing.TB, stream []byte) live {
	title, err := headend.NewTitle("film", stream, 0)
	if err != nil {
		t.Fatal(err)
	}
	config := receivertest.NewNetwork(broadcast(t, receivertest.URL, title), receivertest.Impairments{Delay: 10 * time.Millisecond}).Config()
	config.Instant = true
	player := app.New(t.Context(), app.Options{Receiver: config, Title: "film"})
	t.Cleanup(player.Close)
	return live{player, t}
}

// playOnlyUpTo is playLive without repair, on a network that brings nothing past a playing time until release is
// called. So a player that shows a picture has not waited for what comes later, however slow the machine is.
func playOnlyUpTo(t *testing.T, stream []byte, end time.Duration) (player live, release func()) {
	title, err := headend.NewTitle("film", stream, 0)
	if err != nil {
		t.Fatal(err)
	}
	config := receivertest.NewNetwork(broadcast(t, "", title), receivertest.Impairments{}).Config()
	found, err := receiver.Find(t.Context(), "film", config)
	if err != nil {
		t.Fatal(err)
	}

	network := &cutNetwork{Network: config.Network, dataGroups: found.Groups()}
	network.firstCut.Store(uint32(found.OffsetAt(end) / wire.DefaultPacketSize))
	config.Network = network
	config.Timeout = time.Hour // a stream that gave up would flush the decoder

	player = live{app.New(t.Context(), app.Options{Receiver: config, Title: "film"}), t}
	t.Cleanup(player.Close)
	return player, func() { network.firstCut.Store(math.MaxUint32) }
}

// cutNetwork turns a title's packets, from one number on, into idle datagrams. A box starts only if every group flows.
type cutNetwork struct {
	receiver.Network
	dataGroups []netip.AddrPort
	firstCut   atomic.Uint32
}

func (n *cutNetwork) Join(group receiver.Group) (receiver.Socket, error) {
	socket, err := n.Network.Join(group)
	if err != nil || !slices.Contains(n.dataGroups, group.Addr) {
		return socket, err
	}
	return cutSocket{socket, n}, nil
}

type cutSocket struct {
	receiver.Socket
	network *cutNetwork
}

func (s cutSocket) Drain(deliver func([]byte, netip.Addr)) (receiver.Backlog, error) {
	return s.Socket.Drain(func(datagram []byte, from netip.Addr) {
		header, _, _ := wire.Parse(datagram) // this network damages nothing
		if header.Number >= s.network.firstCut.Load() {
			header.Flags |= wire.FlagIdle
			datagram = make([]byte, wire.HeaderSize)
			header.Put(datagram)
			wire.PutChecksum(datagram)
		}
		deliver(datagram, from)
	})
}

func (l live) await(what string, done func(*app.Viewing) bool) *app.Viewing {
	l.t.Helper()
	for end := time.Now().Add(nettest.HangTimeout); time.Now().Before(end); time.Sleep(time.Second / 60) {
		if v := l.Update().Viewing; v != nil && done(v) {
			return v
		}
	}
	l.t.Fatalf("waited for %s", what)
	return nil
}

func encode(t testing.TB, arguments string) []byte {
	stream, err := exec.Command(nettest.Tool(t, "ffmpeg"), strings.Fields("-v error "+arguments+" -c:v libx264 -preset ultrafast -f mpegts -")...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return stream
}

const picture = "-f lavfi -i testsrc=s=160x90 "

func TestAnEmptySoundTrackIsNotWaitedForAndALateOneIsHeard(t *testing.T) {
	player, release := playOnlyUpTo(t, encode(t, picture+"-itsoffset 3 -f lavfi -i sine -g 25 -t 30"), 2500*time.Millisecond)
	if v := player.await("a picture", func(v *app.Viewing) bool { return v.Frames > 0 }); len(v.Languages) > 0 {
		t.Errorf("the first picture, at %v, waited for the sound", v.Stats.Position)
	}
	release()
	player.await("the sound track", func(v *app.Viewing) bool { return len(v.Languages) == 1 })
}

func TestATrackOfUnknownDataIsNotWaitedFor(t *testing.T) {
	stream := encode(t, picture+"-f lavfi -i sine -bsf:a noise=drop=1 -g 25 -t 30")
	// In each program map, give the sound's entry the type of a splice cue, and mend the checksum.
	for packet := range slices.Chunk(stream, 188) {
		if binary.BigEndian.Uint16(packet[1:]) == 0x5000 {
			section := packet[5 : 8+packet[7]]
			section[17] = 0x86
			sum := ^uint32(0)
			for _, b := range section[:len(section)-4] {
				sum = sum<<8 ^ bits.Reverse32(crc32.IEEETable[bits.Reverse8(byte(sum>>24)^b)])
			}
			binary.BigEndian.PutUint32(section[len(section)-4:], sum)
		}
	}
	player, _ := playOnlyUpTo(t, stream, 8*time.Second)
	player.await("a picture", func(v *app.Viewing) bool { return v.Frames > 0 })
}

func TestVolumeMuteAndSoundTrack(t *testing.T) {
	player := playLive(t, encode(t, `-f lavfi -i aevalsrc=0.5*sin(6000*t) -f lavfi -i aevalsrc=0.25*sin(6000*t) -map 0 -map 1
		-metadata:s:0 language=ger -t 40`))
	hear := func(want float64) *app.Viewing {
		t.Helper()
		return player.await(fmt.Sprint("a peak of ", want), func(*app.Viewing) bool {
			out, peak := make([]byte, 3200), 0.0
			for player.Sound(out, 0); len(out) > 0; out = out[2:] {
				peak = max(peak, float64(int16(binary.LittleEndian.Uint16(out)))/(1<<15))
			}
			return math.Abs(peak*math.Sqrt2-want) <= want/10 // mono is spread over two channels
		})
	}
	hear(0.5)
	player.Do(app.NextSoundTrack)
	if v := hear(0.25); !slices.Equal(v.Languages, []string{"German", ""}) {
		t.Errorf("languages %q", v.Languages)
	}
	player.SeekTo(5 * time.Second)
	player.SetVolume(50)
	hear(0.25 / 4)
	player.Do(app.ToggleMute)
	hear(0)
	player.Do(app.Up)
	hear(0.25 * 0.36)
}

func TestForwardGetsPastAKeyFrameThatIsFarFromTheNext(t *testing.T) {
	player := playLive(t, encode(t, picture+"-g 375 -t 30"))
	player.await("a picture", func(v *app.Viewing) bool { return v.Frames > 0 })
	player.Do(app.Forward)
	if v := player.await("another", func(v *app.Viewing) bool { return v.SeekFrame > 0 }); v.Stats.Position < 14*time.Second {
		t.Errorf("at %v, want the key frame at 15 s", v.Stats.Position)
	}
}

// BenchmarkSeek times a seek to what only repair can bring, until ffmpeg's first picture.
func BenchmarkSeek(b *testing.B) {
	nettest.Tool(b, "ffmpeg")
	b.Run("clip", func(b *testing.B) { timeSeeks(b, clip.Bytes()) })
	b.Run("720p", func(b *testing.B) {
		timeSeeks(b, encode(b, "-f lavfi -i testsrc2=s=1280x720 -f lavfi -i sine -c:a aac -b:v 5M -g 50 -bf 2 -coder ac -t 60"))
	})
}

func timeSeeks(b *testing.B, stream []byte) {
	var times []time.Duration
	for b.Loop() {
		player := playLive(b, stream)
		player.await("pictures", func(v *app.Viewing) bool { return v.Frames > 25 })
		player.SeekTo(time.Duration(15+len(times)*7%40) * time.Second)
		times = append(times, player.await("a picture", func(v *app.Viewing) bool { return v.SeekFrame > 0 }).SeekFrame)
		player.Close()
	}
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(times[len(times)/2].Milliseconds()), "median-ms")
	b.ReportMetric(float64(times[len(times)-1].Milliseconds()), "worst-ms")
}
