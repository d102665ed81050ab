package subtitle

import (
	"regexp"
	"strings"
	"unicode"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// A Label is what a viewer chooses a subtitle by.
type Label struct {
	Language string // a BCP 47 tag such as "fr" or "pt-BR", or ""
	Name     string // what else tells it from the others, such as "Commentary"
	Forced   bool   // It has only what a viewer who knows the film's language cannot follow.
	SDH      bool   // It also describes sounds, for the deaf and hard of hearing.
}

// LabelOfTags reads what stands between a film's name and a subtitle's extension, such as "en.forced" or "2_English".
func LabelOfTags(tags string) Label {
	var r labelReader
	var remains []string
	for tag := range strings.SplitSeq(printable(tags), ".") {
		remains = append(remains, r.read(tag))
	}
	return r.finish(strings.ReplaceAll(strings.Join(remains, " "), "_", " "))
}

// LabelOfTrack reads the language and the title that a container gives a track, such as "eng" and "English (SDH)".
func LabelOfTrack(language, name string) Label {
	r := labelReader{label: Label{Language: languageOfTrack(language)}}
	return r.finish(r.read(printable(name)))
}

// printable returns the start of a text, without the characters that no label may hold.
func printable(text string) string {
	text = text[:min(len(text), 4*wire.MaxLabelBytes)]
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, strings.ToValidUTF8(text, ""))
}

// A labelReader takes out of a text the words that give a language or a mark.
type labelReader struct {
	label Label
	sawHI bool // "hi" is Hindi if nothing else gives a language, and otherwise stands for "hearing impaired".
}

var (
	// A phrase is what brackets and commas set apart.
	phrasePattern = regexp.MustCompile(`[^()\[\],;|/]+`)
	wordPattern   = regexp.MustCompile(`(?i)(?:non|not|no)[ _-](?:forced|sdh)|(?:hearing[ _-]impaired|hard of hearing|closed captions?|latin america)\pL*|[\pL\pM\pN'’]+`)
	emptyBrackets = regexp.MustCompile(`\([ ,;|/_-]*\)|\[[ ,;|/_-]*\]`)
)

// read returns what remains of a text.
func (r *labelReader) read(text string) string {
	return phrasePattern.ReplaceAllStringFunc(text, r.readPhrase)
}

func (r *labelReader) readPhrase(phrase string) string {
	words := wordPattern.FindAllString(strings.ToLower(phrase), -1)
	whole := *r
	if whole.takeAll(words) {
		*r = whole
		return ""
	}

	// Among other words, "no" is not Norwegian and "foreign" is no mark. Only what cannot be mistaken is taken.
	isFirst := true
	return wordPattern.ReplaceAllStringFunc(phrase, func(word string) string {
		lower := strings.ToLower(word)
		isLeadingName := isFirst && len(lower) > 3
		isFirst = false
		if r.takeMark(lower) || (isLeadingName && r.takeLanguage(lower)) {
			return ""
		}
		return word
	})
}

// takeAll reports whether a phrase has nothing but a language and marks.
func (r *labelReader) takeAll(words []string) bool {
	isNumbered := len(words) > 1 && strings.Trim(words[0], "0123456789") == ""
	if isNumbered {
		words = words[1:]
	}

	for i, word := range words {
		switch {
		case r.takeMark(word):
		case word == "foreign":
			r.label.Forced = true
		case word == "hi" && len(words) == i+2 && words[i+1] == "in":
			r.label.Language = "hi"
		case word == "hi":
			r.label.SDH = r.label.SDH || r.sawHI
			r.sawHI = true
		case isFiller(word):
		case r.takeLanguage(word):
		case r.takeVariant(word, i > 0):
		default:
			return false
		}
	}
	return len(words) > 0
}

func isFiller(word string) bool {
	switch word {
	case "default", "und", "sub", "subs", "subtitle", "subtitles", "subtitlehandler":
		return true
	}
	return false
}

func (r *labelReader) takeMark(word string) bool {
	switch {
	case word == "forced":
		r.label.Forced = true
	case word == "sdh", word == "cc", word == "hoh", word == "hard of hearing",
		strings.HasPrefix(word, "closed caption"), strings.HasPrefix(word, "hearing") && strings.HasSuffix(word, "impaired"):
		r.label.SDH = true
	default:
		return false
	}
	return true
}

// takeLanguage takes a word that gives the first language, or that repeats it or makes it more exact.
func (r *labelReader) takeLanguage(word string) bool {
	tag, isKnown := languageOfWord[word]
	current := r.label.Language
	switch {
	case !isKnown:
		return false
	case current == "", strings.HasPrefix(tag, current+"-"):
		r.label.Language = tag
		return true
	}
	return strings.HasPrefix(current+"-", tag+"-")
}

// takeVariant takes a region or a script. A code must be joined to its language, or "en.fr" would be English of France.
func (r *labelReader) takeVariant(word string, isJoined bool) bool {
	if r.label.Language == "" {
		return false
	}
	if strings.HasPrefix(word, "latin america") {
		word = "419"
	}

	tag, ok := withVariant(r.label.Language, word)
	if ok {
		r.label.Language = tag
	}
	return ok && (isJoined || len(word) > 2)
}

func (r *labelReader) finish(remains string) Label {
	label := r.label
	switch {
	case r.sawHI && label.Language == "":
		label.Language = "hi"
	case r.sawHI:
		label.SDH = true
	}

	name := strings.Join(strings.Fields(emptyBrackets.ReplaceAllString(remains, " ")), " ")
	name = strings.Trim(name, " ,;|/_-–:")
	name = name[:min(len(name), wire.MaxLabelBytes)]
	label.Name = strings.TrimSpace(strings.ToValidUTF8(name, ""))
	return label
}
