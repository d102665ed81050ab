package sidecar

import (
	"bytes"
	"encoding/binary"
	"image"
)

// orientation is Exif's word on how a camera was held, from 1 for upright to 8.
type orientation uint16

// orientationOf reads a JPEG file's, and is zero if it has none.
func orientationOf(file []byte) orientation {
	const app1, startOfScan = 0xe1, 0xda
	for rest := file[2:]; len(rest) >= 4 && rest[0] == 0xff && rest[1] != startOfScan; {
		end := min(2+max(int(binary.BigEndian.Uint16(rest[2:])), 2), len(rest))
		if tiff, ok := bytes.CutPrefix(rest[4:end], []byte("Exif\x00\x00")); ok && rest[1] == app1 && len(tiff) >= 8 {
			return orientationIn(tiff)
		}
		rest = rest[end:]
	}
	return 0
}

func orientationIn(tiff []byte) orientation {
	var order binary.ByteOrder = binary.BigEndian
	if tiff[0] == 'I' {
		order = binary.LittleEndian
	}
	const entryBytes, orientationTag = 12, 0x112
	directory := tiff[min(order.Uint32(tiff[4:]), uint32(len(tiff)-2)):]
	entries := directory[2:]
	for n := order.Uint16(directory); n > 0 && len(entries) >= entryBytes; n, entries = n-1, entries[entryBytes:] {
		if value := order.Uint16(entries[8:]); order.Uint16(entries) == orientationTag && value <= 8 {
			return orientation(value)
		}
	}
	return 0
}

// size exchanges the axes of a picture that lies on its side.
func (o orientation) size(p image.Point) image.Point {
	if o >= 5 {
		return image.Pt(p.Y, p.X)
	}
	return p
}

// apply stands a picture upright.
func (o orientation) apply(stored *image.RGBA) *image.RGBA {
	size := o.size(stored.Rect.Max)
	upright := image.NewRGBA(image.Rectangle{Max: size})
	for y := range stored.Rect.Dy() {
		for x := range stored.Rect.Dx() {
			to := o.size(image.Pt(x, y))
			if o == 2 || o == 3 || o == 6 || o == 7 {
				to.X = size.X - 1 - to.X
			}
			if o == 3 || o == 4 || o == 7 || o == 8 {
				to.Y = size.Y - 1 - to.Y
			}
			upright.SetRGBA(to.X, to.Y, stored.RGBAAt(x, y))
		}
	}
	return upright
}
