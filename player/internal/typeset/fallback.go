package typeset

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/go-text/typesetting/font"
	"github.com/go-text/typesetting/language"
)

// adviceTime is how long the viewer is told of a script that no font has.
const adviceTime = 12 * time.Second

// fallback finds fonts in the background, for the characters that the built-in font lacks.
type fallback struct {
	find func(rune) *font.Font

	// fonts has every character that has been looked for, with nil if no font has it.
	fonts  map[rune]*font.Font
	faces  map[*font.Font]*font.Face
	wanted map[rune]bool
	// search brings the result of the search under way. It is nil if there is none.
	search chan map[rune]*font.Font

	advised []string  // the advice that has had its time
	toShow  []string  // that which has not had its time, the latest first
	shownAt time.Time // when the first of that came to the front
}

func newFallback(find func(rune) *font.Font) *fallback {
	return &fallback{
		find:   find,
		fonts:  map[rune]*font.Font{},
		faces:  map[*font.Font]*font.Face{},
		wanted: map[rune]bool{},
	}
}

// face is nil if no font has the character, or none is known to yet. It then asks for one.
func (f *fallback) face(r rune) *font.Face {
	found, searched := f.fonts[r]
	if !searched {
		f.wanted[r] = true
	}
	if found != nil && f.faces[found] == nil {
		f.faces[found] = font.NewFace(found)
	}
	return f.faces[found]
}

// awaits reports whether a font for the character is still looked for.
func (f *fallback) awaits(r rune) bool { return f.wanted[r] }

// update takes the result of a search that has ended, and starts the next. It reports whether there was a result.
func (f *fallback) update() (learnt bool) {
	select {
	case fonts := <-f.search:
		f.search = nil
		f.learn(fonts)
		learnt = true
	default:
	}

	if f.search == nil && len(f.wanted) > 0 {
		f.startSearch(slices.Collect(maps.Keys(f.wanted)))
	}
	return learnt
}

func (f *fallback) startSearch(runes []rune) {
	search := make(chan map[rune]*font.Font, 1)
	f.search = search
	go func() {
		fonts := map[rune]*font.Font{}
		for _, r := range runes {
			fonts[r] = f.find(r)
		}
		search <- fonts
	}()
}

func (f *fallback) learn(fonts map[rune]*font.Font) {
	lacking := map[language.Script]bool{}
	for r, found := range fonts {
		f.fonts[r] = found
		delete(f.wanted, r)

		// Signs and punctuation belong to no one script, so there is no font to recommend for them.
		script := language.LookupScript(r)
		if found == nil && unicode.IsLetter(r) && script != language.Common && !lacking[script] {
			lacking[script] = true
			f.advise(adviceFor(r))
		}
	}
}

// advise puts advice first, since it is about what is on the screen now. Advice that has had its time is not given again.
func (f *fallback) advise(advice string) {
	current := f.currentAdvice()
	if advice == current || slices.Contains(f.advised, advice) {
		return
	}
	f.toShow = slices.DeleteFunc(f.toShow, func(other string) bool { return other == advice })
	f.toShow = slices.Insert(f.toShow, 0, advice)
	f.shownAt = time.Now()
}

// currentAdvice gives each piece of advice its turn.
func (f *fallback) currentAdvice() string {
	if len(f.toShow) > 0 && time.Since(f.shownAt) >= adviceTime {
		f.advised = append(f.advised, f.toShow[0])
		f.toShow = f.toShow[1:]
		f.shownAt = time.Now()
	}
	if len(f.toShow) == 0 {
		return ""
	}
	return f.toShow[0]
}

func adviceFor(r rune) string {
	const advice = "No installed font has this %s text. Install one, as with “apt install %s”, and start the player again."
	if unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Bopomofo, unicode.Hangul) {
		return fmt.Sprintf(advice, "Chinese, Japanese or Korean", "fonts-noto-cjk")
	}
	return fmt.Sprintf(advice, scriptName(r), "fonts-noto-core")
}

// scriptName is the English for a character's script, such as "Thai".
func scriptName(r rune) string {
	for name, table := range unicode.Scripts {
		if unicode.Is(table, r) {
			return strings.ReplaceAll(name, "_", " ")
		}
	}
	return "unknown"
}
