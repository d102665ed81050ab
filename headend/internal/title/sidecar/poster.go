package sidecar

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"
	"sync"
)

// Limits of the picture that a poster is made from.
const (
	MaxPictureBytes = 32 << 20
	maxPixels       = 25_000_000
	// maxScans bounds the passes of a progressive JPEG, which usually has ten.
	maxScans = 256
)

// Limits of a poster as it is sent.
const (
	posterWidth, posterHeight = 400, 600
	MaxPosterBytes            = 60_000
)

// decoding lets one large picture be in memory at a time.
var decoding sync.Mutex

// FitPoster turns a JPEG or PNG file into an upright baseline JPEG within a poster's limits, with no
// metadata. It uses integers alone, so that a standby on any processor makes the same bytes.
func FitPoster(file []byte) ([]byte, error) {
	decoding.Lock()
	defer decoding.Unlock()
	picture, err := decodePicture(file)
	if err != nil {
		return nil, err
	}
	turn := orientationOf(file)
	for box := image.Pt(posterWidth, posterHeight); ; box = box.Mul(3).Div(4) {
		poster := turn.apply(shrink(picture, turn.size(box)))
		for _, quality := range []int{85, 75, 65, 50} {
			var encoded bytes.Buffer
			if err := jpeg.Encode(&encoded, poster, &jpeg.Options{Quality: quality}); err != nil {
				return nil, err
			}
			if encoded.Len() <= MaxPosterBytes {
				return encoded.Bytes(), nil
			}
		}
	}
}

// decodePicture goes by what the file holds, since pictures from the web often have the wrong extension.
func decodePicture(file []byte) (image.RGBA64Image, error) {
	measure, decode := jpeg.DecodeConfig, jpeg.Decode
	switch {
	case len(file) > MaxPictureBytes:
		return nil, tooLarge(MaxPictureBytes)
	case bytes.HasPrefix(file, []byte("\x89PNG")):
		measure, decode = png.DecodeConfig, png.Decode
	case !bytes.HasPrefix(file, []byte("\xff\xd8")):
		return nil, errors.New("it is not a JPEG or PNG picture; save it as one")
	}
	size, err := measure(bytes.NewReader(file))
	switch pixels := int64(size.Width) * int64(size.Height); {
	case err != nil:
		return nil, unreadable(err)
	case pixels == 0 || pixels > maxPixels:
		return nil, fmt.Errorf("it is %d by %d, and the limit is %d million pixels; scale it", size.Width, size.Height, maxPixels/1_000_000)
	case file[0] == 0xff && bytes.Count(file, []byte("\xff\xda")) > maxScans:
		return nil, unreadable(fmt.Errorf("more than %d scans", maxScans))
	}
	decoded, err := decode(bytes.NewReader(file))
	if picture, ok := decoded.(image.RGBA64Image); ok && err == nil {
		return picture, nil
	}
	return nil, unreadable(err)
}

func unreadable(err error) error {
	return fmt.Errorf("the picture cannot be read (%w); copy it or save it again", err)
}

// shrink fits a picture within box, in proportion. Each pixel is the mean of the
// area that it covers, and what is transparent comes out black.
func shrink(picture image.RGBA64Image, box image.Point) *image.RGBA {
	bounds := picture.Bounds()
	from := bounds.Size()
	to := from
	if to.X > box.X {
		to = image.Pt(box.X, proportion(from.Y, box.X, from.X))
	}
	if to.Y > box.Y {
		to = image.Pt(proportion(from.X, box.Y, from.Y), box.Y)
	}
	// The last pixels spill a share of nothing into a spare row and column.
	stride := 3 * (to.X + 1)
	row, sums := make([]int64, stride), make([]int64, stride*(to.Y+1))
	for y := range from.Y {
		clear(row)
		for x := range from.X {
			c := picture.RGBA64At(bounds.Min.X+x, bounds.Min.Y+y)
			at, share, spill := overlap(x, from.X, to.X)
			for i, value := range [...]int64{int64(c.R), int64(c.G), int64(c.B)} {
				row[3*at+i] += value * share
				row[3*at+3+i] += value * spill
			}
		}
		at, share, spill := overlap(y, from.Y, to.Y)
		for i, value := range row {
			sums[at*stride+i] += value * share
			sums[(at+1)*stride+i] += value * spill
		}
	}
	small := image.NewRGBA(image.Rectangle{Max: to})
	area := int64(from.X) * int64(from.Y)
	for y := range to.Y {
		for x := range to.X {
			pixel, sum := small.Pix[small.PixOffset(x, y):], sums[y*stride+3*x:]
			pixel[0], pixel[1], pixel[2], pixel[3] = uint8(sum[0]/area>>8), uint8(sum[1]/area>>8), uint8(sum[2]/area>>8), 0xff
		}
	}
	return small
}

func proportion(length, numerator, denominator int) int {
	return max(1, int(int64(length)*int64(numerator)/int64(denominator)))
}

// overlap says how pixel i of from pixels, taken as to units long, is shared between pixel at of to, and the next.
func overlap(i, from, to int) (at int, share, spill int64) {
	start := int64(i) * int64(to)
	pixel := start / int64(from)
	share = min(int64(to), (pixel+1)*int64(from)-start)
	return int(pixel), share, int64(to) - share
}
