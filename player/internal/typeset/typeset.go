// Package typeset turns a line of text in any script into glyphs, in the order in which
// they are seen. What the built-in font lacks, it takes from the system's fonts. It needs no display.
package typeset

import (
	"bytes"
	"fmt"

	"codeberg.org/go-fonts/liberation/liberationsansbold"
	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"github.com/go-text/typesetting/bidi"
	"github.com/go-text/typesetting/font"
	"github.com/go-text/typesetting/shaping"
	"golang.org/x/image/math/fixed"
)

// em is the size at which every line is shaped. Other sizes are in proportion to it.
const em = fixed.Int26_6(1024 << 6)

// Text is one line to be set.
type Text struct {
	Line string
	Bold bool
	// Language is a BCP 47 tag, or empty. It chooses between forms, as those of Chinese and Japanese.
	Language string
}

// Line is a Text that has been set. Its lengths are in ems.
type Line struct {
	// Glyphs run from left to right.
	Glyphs []Placed
	Width  float64
}

// Placed is a glyph, and its origin: right of the line's start, and below its baseline.
type Placed struct {
	Glyph
	X, Y float64
}

// Setter sets lines, and remembers those that are set in every frame. One goroutine uses it.
type Setter struct {
	builtIn   map[bool]*font.Face // by boldness
	fallback  *fallback
	paragraph bidi.Paragraph
	segmenter shaping.Segmenter
	shaper    shaping.HarfbuzzShaper
	// lines were asked for in this frame, and oldLines in the one before.
	lines, oldLines map[Text]Line
}

// New returns a Setter. It calls find, on another goroutine and one call at a time, for each character that
// the built-in font lacks. That returns a font that has the character, or nil, as that of [SystemFonts] does.
func New(find func(rune) *font.Font) (*Setter, error) {
	s := &Setter{builtIn: map[bool]*font.Face{}, fallback: newFallback(find), lines: map[Text]Line{}}
	for bold, file := range map[bool][]byte{false: liberationsansregular.TTF, true: liberationsansbold.TTF} {
		face, err := font.ParseTTF(bytes.NewReader(file))
		if err != nil {
			return nil, fmt.Errorf("the built-in font: %w", err)
		}
		s.builtIn[bold] = face
	}

	// To prepare a font for shaping takes longer than to shape a line.
	s.shaper.SetFontCacheSize(32)
	return s, nil
}

// NextFrame forgets the lines that are no longer shown, and takes in the fonts that have been found. It never waits.
func (s *Setter) NextFrame() {
	s.oldLines = s.lines
	s.lines = make(map[Text]Line, len(s.oldLines))

	learnt := s.fallback.update()
	if learnt {
		s.oldLines = nil
	}
}

// Advice says which script no font has, and how to get one. It does so once for each script, for some seconds, and is otherwise empty.
func (s *Setter) Advice() string { return s.fallback.currentAdvice() }

// Set shapes a line. A character is left blank while its font is looked for, and is a box if there is none.
func (s *Setter) Set(text Text) Line {
	line, known := s.lines[text]
	if known {
		return line
	}

	line, known = s.oldLines[text]
	if !known {
		line = s.shape(text)
	}
	s.lines[text] = line
	return line
}

func (s *Setter) shape(text Text) (line Line) {
	runs := s.split(text)
	reorder(runs)

	for _, run := range runs {
		for _, shaped := range s.shaper.Shape(run.Input).Glyphs {
			awaitsFont := shaped.GlyphID == 0 && s.fallback.awaits(run.Text[shaped.TextIndex()])
			if !awaitsFont {
				glyph := Glyph{run.Face, shaped.GlyphID}
				line.Glyphs = append(line.Glyphs, Placed{glyph, line.Width + inEms(shaped.XOffset), -inEms(shaped.YOffset)})
			}
			line.Width += inEms(shaped.Advance)
		}
	}
	return line
}

func inEms(length fixed.Int26_6) float64 { return float64(length) / float64(em) }

// faces chooses the font for each character.
type faces struct {
	builtIn  *font.Face
	fallback *fallback
}

func (f faces) ResolveFace(r rune) *font.Face {
	if _, has := f.builtIn.NominalGlyph(r); has {
		return f.builtIn
	}
	if face := f.fallback.face(r); face != nil {
		return face
	}
	return f.builtIn
}
