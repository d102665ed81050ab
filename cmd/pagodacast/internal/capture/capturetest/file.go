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
	Snap   int
}

func (f Format) link() (layers.LinkType, []byte) {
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
		w, closers = packed, append(closers, packed.Close)
	}
	link, header := f.link()
	snap, pcap := cmp.Or(f.Snap, 1<<18), pcapgo.NewWriterNanos(w)
	write := pcap.WritePacket
	if f.NG {
		ng, err := pcapgo.NewNgWriter(w, link)
		check(err)
		write, closers = ng.WritePacket, append(closers, ng.Flush)
	} else {
		check(pcap.WriteFileHeader(uint32(snap), link))
	}
	var data []byte
	record = func(frame Frame) {
		data = append(append(data[:0], header...), frame.IP...)
		kept := data[:min(len(data), snap)]
		check(write(gopacket.CaptureInfo{Timestamp: Epoch().Add(frame.At), CaptureLength: len(kept), Length: len(data)}, kept))
	}
	return record, func() {
		for _, closer := range slices.Backward(closers) {
			check(closer())
		}
	}
}

// File holds the frames in order of time.
func (f Format) File(t testing.TB, frames []Frame) []byte {
	var file bytes.Buffer
	record, end := f.Writer(t, &file)
	for _, frame := range slices.SortedStableFunc(slices.Values(frames), func(a, b Frame) int { return cmp.Compare(a.At, b.At) }) {
		record(frame)
	}
	end()
	return file.Bytes()
}
