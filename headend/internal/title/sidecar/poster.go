package sidecar

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/color"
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
	held := orientationOf(file)

	// Lower the quality, and then the size, until the poster fits.
	limit := image.Pt(posterWidth, posterHeight)
	for {
		poster := held.apply(shrink(picture, held.size(limit)))
		for _, quality := range []int{85, 75, 65, 50} {
			var encoded bytes.Buffer
			if err := jpeg.Encode(&encoded, poster, &jpeg.Options{Quality: quality}); err != nil {
				return nil, err
			}
			if encoded.Len() <= MaxPosterBytes {
				return encoded.Bytes(), nil
			}
		}
		limit = limit.Mul(3).Div(4)
	}
}

// decodePicture goes by what the file holds, since pictures from the web often have the wrong extension.
func decodePicture(file []byte) (image.RGBA64Image, error) {
	isPNG := bytes.HasPrefix(file, []byte("\x89PNG"))
	isJPEG := bytes.HasPrefix(file, []byte("\xff\xd8"))
	measure, decode := jpeg.DecodeConfig, jpeg.Decode
	switch {
	case len(file) > MaxPictureBytes:
		return nil, tooLarge(MaxPictureBytes)
	case isPNG:
		measure, decode = png.DecodeConfig, png.Decode
	case !isJPEG:
		return nil, errors.New("it is not a JPEG or PNG picture; save it as one")
	}

	// Refuse what would take too much memory or time before decoding it.
	size, err := measure(bytes.NewReader(file))
	if err != nil {
		return nil, unreadable(err)
	}
	pixels := int64(size.Width) * int64(size.Height)
	if pixels == 0 || pixels > maxPixels {
		return nil, fmt.Errorf("it is %d by %d, and the limit is %d million pixels; scale it", size.Width, size.Height, maxPixels/1_000_000)
	}
	const startOfScan = "\xff\xda"
	if isJPEG && bytes.Count(file, []byte(startOfScan)) > maxScans {
		return nil, unreadable(fmt.Errorf("more than %d scans", maxScans))
	}

	decoded, err := decode(bytes.NewReader(file))
	picture, ok := decoded.(image.RGBA64Image)
	if err != nil || !ok {
		return nil, unreadable(err)
	}
	return picture, nil
}

func unreadable(err error) error {
	return fmt.Errorf("the picture cannot be read (%w); copy it or save it again", err)
}

// shrink fits a picture within limit, in proportion. Each pixel is the mean of the
// area that it covers, and what is transparent comes out black.
func shrink(picture image.RGBA64Image, limit image.Point) *image.RGBA {
	bounds := picture.Bounds()
	from := bounds.Size()
	to := fit(from, limit)

	// sums has the red, green and blue of each new pixel, weighted by area. The
	// last pixels spill a share of nothing into a spare row and column.
	stride := 3 * (to.X + 1)
	sums := make([]int64, stride*(to.Y+1))
	row := make([]int64, stride)
	for y := range from.Y {
		// Shrink one row across.
		clear(row)
		for x := range from.X {
			c := picture.RGBA64At(bounds.Min.X+x, bounds.Min.Y+y)
			at, share, spill := overlap(x, from.X, to.X)
			for i, value := range [...]int64{int64(c.R), int64(c.G), int64(c.B)} {
				row[3*at+i] += value * share
				row[3*at+3+i] += value * spill
			}
		}

		// Share it between the two new rows that it may touch.
		at, share, spill := overlap(y, from.Y, to.Y)
		for i, value := range row {
			sums[at*stride+i] += value * share
			sums[(at+1)*stride+i] += value * spill
		}
	}

	small := image.NewRGBA(image.Rectangle{Max: to})
	area := int64(from.X) * int64(from.Y)
	mean := func(sum int64) uint8 { return uint8((sum / area) >> 8) } // from 16 bits to 8
	for y := range to.Y {
		for x := range to.X {
			sum := sums[y*stride+3*x:]
			small.SetRGBA(x, y, color.RGBA{R: mean(sum[0]), G: mean(sum[1]), B: mean(sum[2]), A: 0xff})
		}
	}
	return small
}

// fit scales a size down, in proportion, until it is within limit.
func fit(size, limit image.Point) image.Point {
	fitted := size
	if fitted.X > limit.X {
		fitted = image.Pt(limit.X, proportion(size.Y, limit.X, size.X))
	}
	if fitted.Y > limit.Y {
		fitted = image.Pt(proportion(size.X, limit.Y, size.Y), limit.Y)
	}
	return fitted
}

func proportion(length, numerator, denominator int) int {
	return max(1, int(int64(length)*int64(numerator)/int64(denominator)))
}

// overlap says where pixel i goes when a line of from pixels shrinks to one of to
// pixels. The new pixel at gets share of it and the next gets spill. The two add up to to.
func overlap(i, from, to int) (at int, share, spill int64) {
	start := int64(i) * int64(to)
	pixel := start / int64(from)
	share = min(int64(to), (pixel+1)*int64(from)-start)
	return int(pixel), share, int64(to) - share
}
