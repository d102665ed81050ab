// Package clip holds the film that the demo and the player show: a minute of
// H.264 and AAC in MPEG-TS, at a varying bit rate. make.sh makes it and its sidecars.
package clip

import _ "embed" // for the clip

// Name is the clip's title.
const Name = "pagoda"

//go:embed pagoda.ts
var pagoda []byte

// Bytes is the clip. Callers share the slice and must not change it.
func Bytes() []byte { return pagoda }

//go:embed pagoda-poster.jpg
var poster []byte

// Description converts to a headend.Description.
type Description struct {
	Title  string
	Year   int
	Plot   string
	Poster []byte
}

// Describe gives what the clip's sidecars say; a test in headend compares the two.
// Callers share the poster and must not change it.
func Describe() Description {
	return Description{
		Title:  "Pagoda at Dusk",
		Year:   2026,
		Plot:   "As the sun goes down, a pagoda broadcasts to the hills while its bells play. Snow passes twice, and the bit rate rises with it.",
		Poster: poster,
	}
}
