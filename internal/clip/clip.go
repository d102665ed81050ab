// Package clip holds the film that the demo and the player show: a minute of
// H.264 and AAC in MPEG-TS, at a varying bit rate. make.sh makes it.
package clip

import _ "embed" // for the clip

// Name is the clip's title.
const Name = "pagoda"

//go:embed pagoda.ts
var pagoda []byte

// Bytes is the clip. Callers share the slice and must not change it.
func Bytes() []byte { return pagoda }
