package capturetest

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"io"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// Format is a kind of capture file. The zero value is pcap with whole Ethernet frames.
type Format struct {
	NG, Gzip bool
	// Cooked is the version of Linux's cooked header, if that stands in for Ethernet's.
	Cooked int
	VLANs  int
	// Link, if set, is the link type of frames that are written as they are, with no header added.
	Link layers.LinkType
	// Snap is the snap length. Zero keeps every frame whole.
	Snap int
}

// link gives the link type, and the header that goes before each IP packet.
func (f Format) link() (layers.LinkType, []byte) {
	if f.Link != 0 {
		return f.Link, nil
	}

	var types []byte
	for range f.VLANs {
		types = append(types, words(0x8100, 7)...)
	}
	types = append(types, words(0x0800)...)

	switch f.Cooked {
	case 1:
		return layers.LinkTypeLinuxSLL, append(make([]byte, 14), types...)
	case 2:
		return layers.LinkTypeLinuxSLL2, slices.Concat(types[:2], make([]byte, 18), types[2:])
	}
	return layers.LinkTypeEthernet, append(make([]byte, 12), types...)
}

// Writer starts a file, which end completes.
func (f Format) Writer(t testing.TB, w io.Writer) (record func(Frame), end func()) {
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}

	var closers []func() error
	if f.Gzip {
		packed := gzip.NewWriter(w)
		w = packed
		closers = append(closers, packed.Close)
	}

	link, header := f.link()
	snap := cmp.Or(f.Snap, 1<<18)
	var write func(gopacket.CaptureInfo, []byte) error
	if f.NG {
		ng, err := pcapgo.NewNgWriter(w, link)
		check(err)
		write = ng.WritePacket
		closers = append(closers, ng.Flush)
	} else {
		pcap := pcapgo.NewWriterNanos(w)
		check(pcap.WriteFileHeader(uint32(snap), link))
		write = pcap.WritePacket
	}

	var data []byte
	record = func(frame Frame) {
		data = append(data[:0], header...)
		data = append(data, frame.IP...)
		kept := data[:min(len(data), snap)]
		check(write(gopacket.CaptureInfo{Timestamp: Epoch().Add(frame.At), CaptureLength: len(kept), Length: len(data)}, kept))
	}
	end = func() {
		for _, closer := range slices.Backward(closers) {
			check(closer())
		}
	}
	return record, end
}

// File holds the frames in order of time.
func (f Format) File(t testing.TB, frames []Frame) []byte {
	sorted := slices.SortedStableFunc(slices.Values(frames), func(a, b Frame) int { return cmp.Compare(a.At, b.At) })

	var file bytes.Buffer
	record, end := f.Writer(t, &file)
	for _, frame := range sorted {
		record(frame)
	}
	end()
	return file.Bytes()
}
