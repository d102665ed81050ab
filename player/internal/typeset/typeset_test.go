package typeset

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-text/typesetting/font"
	"golang.org/x/image/font/gofont/goregular"
)

// gopher is a character of the Go font that the built-in font lacks.
const gopher = "\uf800"

func noFonts(rune) *font.Font { return nil }

func newSetter(t testing.TB, find func(rune) *font.Font) *Setter {
	s, err := New(find)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// settle shows a line until the search for its fonts is over.
func settle(s *Setter, line string) Line {
	s.Set(Text{Line: line})
	s.NextFrame()
	s.Set(Text{Line: line})
	synctest.Wait()
	s.NextFrame()
	return s.Set(Text{Line: line})
}

// seen spells a line of the built-in font from left to right.
func seen(s *Setter, line string) string {
	letters := map[font.GID]rune{}
	for _, r := range line + "()" {
		glyph, _ := s.builtIn[false].NominalGlyph(r)
		letters[glyph] = r
	}

	var spelt []rune
	for _, placed := range s.Set(Text{Line: line}).Glyphs {
		spelt = append(spelt, letters[placed.id])
	}
	return strings.TrimSpace(string(spelt))
}

func TestGlyphsAreInTheOrderThatIsSeen(t *testing.T) {
	// Capitals stand for Hebrew letters, which an editor would reorder.
	hebrew := strings.NewReplacer("A", "\u05d0", "B", "\u05d1", "C", "\u05d2", "D", "\u05d3")
	s := newSetter(t, noFonts)
	for line, want := range map[string]string{
		"ab cd!":                   "ab cd!",
		"AB CD!":                   "!DC BA",
		"- AB (CD)":                "(DC) BA -",
		"AB 12 CD":                 "DC 12 BA",
		"AB xy юя CD":              "DC xy юя BA",
		"xy AB CD z":               "xy DC BA z",
		"xy AB 12 CD z":            "xy DC 12 BA z",
		"xy AB 12 z":               "xy 12 BA z",
		RightToLeftMark + "xy AB.": ".BA xy",
		"\u202bxy AB.\u202c":       ".BA xy",
	} {
		if got := seen(s, hebrew.Replace(line)); got != hebrew.Replace(want) {
			t.Errorf("%q is seen as %+q, want %q", line, got, want)
		}
	}
}

func TestAFontIsLookedForInTheBackgroundAndOnlyIfNeeded(t *testing.T) {
	goFont, err := font.ParseTTF(bytes.NewReader(goregular.TTF))
	if err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) {
		var asked []rune
		s := newSetter(t, func(r rune) *font.Font {
			time.Sleep(time.Second)
			asked = append(asked, r)
			return goFont.Font
		})

		began := time.Now()
		if glyphs := settle(s, "é"+gopher+"я").Glyphs; len(glyphs) != 2 {
			t.Errorf("%d glyphs during the search, want a blank between two", len(glyphs))
		}
		if waited := time.Since(began); waited > 0 {
			t.Errorf("drawing waited %v", waited)
		}

		time.Sleep(time.Minute)
		s.NextFrame()
		glyphs := s.Set(Text{Line: "é" + gopher + "я"}).Glyphs
		if len(glyphs) != 3 || glyphs[1].face.Font != goFont.Font {
			t.Errorf("the font that was found is not used: %v", glyphs)
		}
		if string(asked) != gopher {
			t.Errorf("looked for %q", asked)
		}
		if advice := s.Advice(); advice != "" {
			t.Errorf("advised %q", advice)
		}
	})
}

func TestEachScriptThatNoFontHasIsToldOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSetter(t, noFonts)
		if glyphs := settle(s, "日本の"+gopher).Glyphs; len(glyphs) != 4 {
			t.Errorf("%d boxes, want 4", len(glyphs))
		}
		settle(s, "ไทย")
		settle(s, "森")

		for _, want := range []string{"fonts-noto-cjk", "Thai"} {
			if advice := s.Advice(); !strings.Contains(advice, want) {
				t.Errorf("advised %q, want %q", advice, want)
			}
			time.Sleep(adviceTime)
		}
		settle(s, "語")
		if advice := s.Advice(); advice != "" {
			t.Errorf("advised again: %q", advice)
		}
	})
}

func TestLinesThatAreNoLongerShownAreForgotten(t *testing.T) {
	s := newSetter(t, noFonts)
	for _, line := range []string{"one", "two", "three"} {
		s.NextFrame()
		s.Set(Text{Line: line})
	}
	if kept := len(s.lines) + len(s.oldLines); kept != 2 {
		t.Errorf("%d lines are kept, want those of two frames", kept)
	}
}

func TestAMaskStandsOnTheBaselineAndLeansIfItalic(t *testing.T) {
	letter := newSetter(t, noFonts).Set(Text{Line: "I"}).Glyphs[0]
	upright := letter.Mask(100, 0, false)
	if box := upright.Rect; box.Min.Y != -69 || box.Max.Y > 1 {
		t.Errorf("a capital of 100 pixels takes %v", box)
	}
	if ink := upright.AlphaAt(14, -35).A; ink != 255 {
		t.Errorf("its stem has %d of ink", ink)
	}
	if lean := letter.Mask(100, 0, true).Rect.Max.X - upright.Rect.Max.X; lean < 10 {
		t.Errorf("it leans by %d pixels", lean)
	}
}

func FuzzSet(f *testing.F) {
	for _, seed := range []string{"", "a\u2029b\n", "\u202b\u05d0 (1\u2067x]", "\u0301\xff日本 ไทย"} {
		f.Add(seed)
	}
	s := newSetter(f, noFonts)
	f.Fuzz(func(t *testing.T, line string) {
		s.NextFrame()
		for _, placed := range s.Set(Text{Line: line}).Glyphs {
			placed.Mask(12, 0.5, true)
		}
		for _, pieces := range [][]string{Words(line), Characters(line)} {
			if !slices.Equal([]rune(strings.Join(pieces, "")), []rune(line)) {
				t.Errorf("%q is cut into %q", line, pieces)
			}
		}
	})
}
