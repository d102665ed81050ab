package sidecar

import (
	"bytes"
	"encoding/binary"
	"image"
)

// orientation is the Exif tag that says how a camera was held, from 1 for upright to 8.
type orientation uint16

// orientationOf reads a JPEG file's orientation, and is zero if it has none.
func orientationOf(file []byte) orientation {
	const app1, startOfScan = 0xe1, 0xda

	// Each segment has a marker of two bytes, and then a length that counts its own two.
	rest := file[2:]
	for len(rest) >= 4 && rest[0] == 0xff && rest[1] != startOfScan {
		length := max(int(binary.BigEndian.Uint16(rest[2:])), 2)
		end := min(2+length, len(rest))
		tiff, isExif := bytes.CutPrefix(rest[4:end], []byte("Exif\x00\x00"))
		if isExif && rest[1] == app1 && len(tiff) >= 8 {
			return orientationIn(tiff)
		}
		rest = rest[end:]
	}
	return 0
}

// orientationIn looks in the first directory of Exif's TIFF data, which has at least 8 bytes.
func orientationIn(tiff []byte) orientation {
	const entryBytes, orientationTag = 12, 0x112

	var order binary.ByteOrder = binary.BigEndian
	if tiff[0] == 'I' {
		order = binary.LittleEndian
	}
	directoryAt := min(order.Uint32(tiff[4:]), uint32(len(tiff)-2))
	count := order.Uint16(tiff[directoryAt:])
	entries := tiff[directoryAt+2:]

	for range count {
		if len(entries) < entryBytes {
			break
		}
		tag := order.Uint16(entries)
		value := order.Uint16(entries[8:])
		if tag == orientationTag && value <= 8 {
			return orientation(value)
		}
		entries = entries[entryBytes:]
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
	flipX := o == 2 || o == 3 || o == 6 || o == 7
	flipY := o == 3 || o == 4 || o == 7 || o == 8
	size := o.size(stored.Rect.Max)

	upright := image.NewRGBA(image.Rectangle{Max: size})
	for y := range stored.Rect.Dy() {
		for x := range stored.Rect.Dx() {
			to := o.size(image.Pt(x, y))
			if flipX {
				to.X = size.X - 1 - to.X
			}
			if flipY {
				to.Y = size.Y - 1 - to.Y
			}
			upright.SetRGBA(to.X, to.Y, stored.RGBAAt(x, y))
		}
	}
	return upright
}
