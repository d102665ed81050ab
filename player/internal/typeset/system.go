package typeset

import (
	"io"
	"log"
	"os"
	"path/filepath"
	"sync"

	"github.com/go-text/typesetting/font"
	"github.com/go-text/typesetting/fontscan"
	"github.com/go-text/typesetting/language"
)

// SystemFonts returns a function that finds an installed font for a character, or nil. Its first call reads the system's font folders.
func SystemFonts() func(rune) *font.Font {
	installed := sync.OnceValue(scanFonts)
	return func(r rune) *font.Font {
		// Noto Sans suits the built-in font. Left to itself the library takes Noto Looped Thai, and loses its tone marks.
		fonts := installed()
		fonts.SetQuery(fontscan.Query{Families: []string{"Noto Sans " + scriptName(r), fontscan.SansSerif}})
		fonts.SetScript(language.LookupScript(r))
		face := fonts.ResolveFace(r)
		if face == nil {
			return nil
		}

		// The face is an arbitrary one if none has the character. A font of coloured pictures has no outlines.
		glyph, has := face.NominalGlyph(r)
		outline, _ := face.GlyphDataOutline(glyph)
		if !has || len(outline.Segments) == 0 {
			return nil
		}
		return face.Font
	}
}

// scanFonts returns an empty map if the system has no fonts.
func scanFonts() *fontscan.FontMap {
	fonts := fontscan.NewFontMap(log.New(io.Discard, "", 0))

	// The scan fails unless it can save its index, so without a cache folder it is given a temporary one.
	folder, err := cacheFolder()
	if err != nil {
		folder, _ = os.MkdirTemp("", "pagodacast-fonts-")
		defer os.RemoveAll(folder)
	}
	_ = fonts.UseSystemFonts(folder) // the viewer is told of each script that is then lacking
	return fonts
}

// cacheFolder fails unless the folder can be written to.
func cacheFolder() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	folder := filepath.Join(cache, "pagodacast-player")
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return "", err
	}

	trial, err := os.MkdirTemp(folder, "")
	if err != nil {
		return "", err
	}
	return folder, os.Remove(trial)
}
