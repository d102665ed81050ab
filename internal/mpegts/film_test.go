package mpegts

import (
	"bytes"
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/asticode/go-astits"
)

const frameTime = 40 * time.Millisecond

// cell is a piece of a test file, with what is known of its deadline.
type cell struct {
	data   []byte
	plays  time.Duration // its frame's place in the film
	latest time.Duration // the true deadline of its first byte
}

// reel is a test file.
type reel []cell

// film describes a stream of varying bit rate for go-astits to mux.
type film struct {
	frames   int           // default 250
	pid      uint16        // default 0x100
	start    time.Duration // the first PCR
	delay    time.Duration // from PCR to DTS
	pcrEvery int           // frames; 0 for no PCR
	audio    bool
	noStamps bool
	flagged  bool // the first PCR is flagged as a discontinuity
	// playsAt is a frame's time, if frames are not frameTime apart.
	playsAt func(frame int) time.Duration
	// tamper may change each frame before it is muxed.
	tamper func(frame int, d *astits.MuxerData)
}

func clockAt(t time.Duration) *astits.ClockReference {
	return &astits.ClockReference{Base: int64(t/time.Millisecond) * 90 & (1<<33 - 1)}
}

func (f film) frame(n int, payload []byte) *astits.MuxerData {
	at := f.start + f.playsAt(n)
	header := &astits.PESHeader{StreamID: 0xe0, OptionalHeader: &astits.PESOptionalHeader{
		MarkerBits: 2, PTSDTSIndicator: astits.PTSDTSIndicatorBothPresent,
		DTS: clockAt(at + f.delay), PTS: clockAt(at + f.delay + time.Duration(n%3)*frameTime),
	}}
	if f.audio {
		header.StreamID = 0xc0
		header.OptionalHeader.PTSDTSIndicator = astits.PTSDTSIndicatorOnlyPTS
		header.OptionalHeader.PTS = header.OptionalHeader.DTS
	}
	if f.noStamps {
		header.OptionalHeader.PTSDTSIndicator = astits.PTSDTSIndicatorNoPTSOrDTS
	}
	d := &astits.MuxerData{PID: f.pid, PES: &astits.PESData{Header: header, Data: payload}}
	if f.pcrEvery > 0 && n%f.pcrEvery == 0 {
		d.AdaptationField = &astits.PacketAdaptationField{
			HasPCR: true, PCR: clockAt(at), DiscontinuityIndicator: f.flagged && n == 0,
		}
	}
	if f.tamper != nil {
		f.tamper(n, d)
	}
	return d
}

func (f film) mux() reel {
	f.frames, f.pid = cmp.Or(f.frames, 250), cmp.Or(f.pid, 0x100)
	if f.playsAt == nil {
		f.playsAt = func(n int) time.Duration { return time.Duration(n) * frameTime }
	}
	var out bytes.Buffer
	muxer := astits.NewMuxer(context.Background(), &out)
	must(muxer.AddElementaryStream(astits.PMTElementaryStream{ElementaryPID: f.pid, StreamType: astits.StreamTypeH264Video}))
	muxer.SetPCRPID(f.pid)
	random := rand.New(rand.NewPCG(1, uint64(f.frames)))
	var cells reel
	var pcrCells []int
	for n := range f.frames {
		size := (400 + random.IntN(800)) * (1 + n/60%3)
		if n%25 == 10 {
			size *= 12
		}
		_, err := muxer.WriteData(f.frame(n, make([]byte, size)))
		must(err)
		plays := f.playsAt(n)
		for data := range slices.Chunk(bytes.Clone(out.Next(out.Len())), packetBytes) {
			if _, ok := (*packet)(data).pcr(); ok {
				pcrCells = append(pcrCells, len(cells))
			}
			cells = append(cells, cell{data, plays, plays + f.delay})
		}
	}
	for i := 1; i < len(pcrCells); i++ {
		from, to := pcrCells[i-1], pcrCells[i]
		for at := from; at <= to; at++ {
			passed := (cells[to].plays - cells[from].plays) * time.Duration(at-from) / time.Duration(to-from)
			cells[at].latest = min(cells[at].latest, cells[from].plays+passed)
		}
	}
	return cells
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func (r reel) bytes() []byte {
	var file []byte
	for _, c := range r {
		file = append(file, c.data...)
	}
	return file
}

func (r reel) duration() time.Duration { return r[len(r)-1].plays + frameTime }

// then splices another reel on.
func (r reel) then(next reel) reel {
	joined := slices.Clone(r)
	for _, c := range next {
		joined = append(joined, cell{c.data, c.plays + r.duration(), c.latest + r.duration()})
	}
	return joined
}

// edit rewrites the bytes of every cell.
func (r reel) edit(change func(i int, data []byte) []byte) reel {
	edited := slices.Clone(r)
	for i := range edited {
		edited[i].data = change(i, bytes.Clone(r[i].data))
	}
	return edited
}

// insert puts bytes that nothing needs before a cell.
func (r reel) insert(i int, data []byte) reel {
	return slices.Insert(slices.Clone(r), i, cell{data, r[i].plays, r[i].latest})
}

// cut shortens a cell.
func (r reel) cut(i, length int) reel {
	short := slices.Clone(r)
	short[i].data = short[i].data[:length]
	return short
}

// losingPCRs leaves only the frames' deadlines, for a reel some of whose PCRs are unreadable.
func (r reel) losingPCRs(delay time.Duration) reel {
	relaxed := slices.Clone(r)
	for i := range relaxed {
		relaxed[i].latest = relaxed[i].plays + delay
	}
	return relaxed
}

// with interleaves another program.
func (r reel) with(other reel) reel {
	mixed := slices.Concat(r, other)
	slices.SortStableFunc(mixed, func(a, b cell) int { return cmp.Compare(a.plays, b.plays) })
	return mixed.losingPCRs(frameTime)
}

// m2ts adds time codes whose slow bytes look like sync bytes.
func (r reel) m2ts() reel {
	return r.edit(func(i int, data []byte) []byte { return append([]byte{syncByte, syncByte, byte(i), 0x10}, data...) })
}

func (r reel) parity() reel {
	return r.edit(func(_ int, data []byte) []byte { return append(data, noise(16)...) })
}

func noise(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func nullPackets(n int) []byte {
	null := packet{syncByte, 0x1f, 0xff, 0x10}
	return bytes.Repeat(null[:], n)
}
