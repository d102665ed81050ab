package sidecar

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/jpeg"
	"image/png"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func asPNG(picture image.Image) []byte {
	var file bytes.Buffer
	must(0, png.Encode(&file, picture))
	return file.Bytes()
}

// cornered is a JPEG file that is black but for its top left quarter.
func cornered(width, height int) []byte {
	picture := image.NewGray(image.Rect(0, 0, width, height))
	draw.Draw(picture, image.Rect(0, 0, width/2, height/2), image.White, image.Point{}, draw.Src)
	var file bytes.Buffer
	must(0, jpeg.Encode(&file, picture, nil))
	return file.Bytes()
}

func turned(file []byte, o byte) []byte {
	exif := "\xff\xe1\x00\x22Exif\x00\x00II*\x00\x08\x00\x00\x00\x01\x00\x12\x01\x03\x00\x01\x00\x00\x00"
	return slices.Concat(file[:2], []byte(exif), []byte{o, 0, 0, 0, 0, 0, 0, 0}, file[2:])
}

func TestPostersAreScaledDownInProportionAndNeverUp(t *testing.T) {
	for from, want := range map[image.Point]image.Point{
		{1000, 1500}: {400, 600}, {640, 360}: {400, 225}, {300, 900}: {200, 600}, {50, 70}: {50, 70}, {5000, 1}: {400, 1},
	} {
		if got := must(jpeg.Decode(bytes.NewReader(must(FitPoster(cornered(from.X, from.Y)))))).Bounds().Size(); got != want {
			t.Errorf("%v became %v, want %v", from, got, want)
		}
	}
}

func TestShrinkingAveragesByArea(t *testing.T) {
	picture := &image.Gray{Pix: []byte{90, 0, 180, 90, 0, 180, 90, 0, 180}, Stride: 3, Rect: image.Rect(0, 0, 3, 3)}
	if small := shrink(picture, image.Pt(2, 2)); small.RGBAAt(0, 1) != (color.RGBA{60, 60, 60, 255}) || small.RGBAAt(1, 0).G != 120 {
		t.Errorf("got %v", small.Pix)
	}
}

func TestEvenNoiseFitsAndGivesTheSameBytesAgain(t *testing.T) {
	picture := image.NewGray(image.Rect(0, 0, posterWidth, posterHeight))
	must(rand.NewChaCha8([32]byte{}).Read(picture.Pix))
	file := asPNG(picture)
	if poster := must(FitPoster(file)); len(poster) > MaxPosterBytes || !bytes.Equal(poster, must(FitPoster(file))) {
		t.Errorf("%d bytes, or other ones the second time", len(poster))
	}
}

func TestAPhotographIsStoodUpright(t *testing.T) {
	// Where the stored top left corner is shown, for orientations 1 to 8.
	for i, corner := range []image.Point{{0, 0}, {31, 0}, {31, 15}, {0, 15}, {0, 0}, {15, 0}, {15, 31}, {0, 31}} {
		poster := must(jpeg.Decode(bytes.NewReader(must(FitPoster(turned(cornered(32, 16), byte(i+1)))))))
		if light, _, _, _ := poster.At(corner.X, corner.Y).RGBA(); light < 0xc000 || poster.Bounds().Dx() != 32>>(i/4) {
			t.Errorf("orientation %d gives %v, with %#x at %v", i+1, poster.Bounds(), light, corner)
		}
	}
}

func TestBadPicturesAreRefusedWithTheCause(t *testing.T) {
	good := cornered(64, 64)
	huge := bytes.Clone(good)
	copy(huge[bytes.Index(huge, []byte("\xff\xc0"))+5:], "\xff\xff\xff\xff")
	for want, file := range map[string][]byte{
		"not a JPEG or PNG": []byte("RIFF....WEBP"),
		"cannot be read":    good[:len(good)-20],
		"65535 by 65535":    huge,
		"256 scans":         slices.Concat(good, bytes.Repeat([]byte("\xff\xda"), maxScans)),
		"32 MiB":            make([]byte, MaxPictureBytes+1),
	} {
		if _, err := FitPoster(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func FuzzFitPoster(f *testing.F) {
	f.Add(turned(cornered(8, 16), 6))
	f.Add(asPNG(image.NewNRGBA64(image.Rect(0, 0, 3, 2))))
	f.Fuzz(func(t *testing.T, file []byte) {
		if size, _, _ := image.DecodeConfig(bytes.NewReader(file)); size.Width*size.Height > 1e6 {
			return // too slow to learn from
		}
		if poster, err := FitPoster(file); err == nil {
			size := must(jpeg.DecodeConfig(bytes.NewReader(poster)))
			if size.Width > posterWidth || size.Height > posterHeight || len(poster) > MaxPosterBytes {
				t.Errorf("%+v in %d bytes", size, len(poster))
			}
		}
	})
}
