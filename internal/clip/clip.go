// Package clip holds the film that the demo and the player show: a minute of
// H.264 and AAC in MPEG-TS, at a varying bit rate. make.sh makes it and its sidecars.
package clip

import (
	_ "embed" // for the clip

	"github.com/pagodacast/pagodacast/internal/sidecar"
)

// Name is the clip's title.
const Name = "pagoda"

//go:embed pagoda.ts
var pagoda []byte

// Bytes is the clip. Callers share the slice and must not change it.
func Bytes() []byte { return pagoda }

//go:embed pagoda.nfo
var nfo []byte

//go:embed pagoda-poster.jpg
var poster []byte

// Description converts to a headend.Description.
type Description struct {
	Title  string
	Year   int
	Plot   string
	Poster []byte
}

// Describe gives what the clip's sidecars say. Callers share the poster and must not change it.
func Describe() Description {
	text, _ := sidecar.ParseNFO(nfo)
	return Description{text.Title, text.Year, text.Plot, poster}
}
