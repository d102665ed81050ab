package subtitle

import (
	"cmp"
	"regexp"
	"slices"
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
	fields := strings.Split(printable(tags), ".")
	r := labelReader{label: Label{Language: languageAmong(fields)}}

	for i, field := range fields {
		fields[i] = r.read(field)
	}
	return r.finish(strings.ReplaceAll(strings.Join(fields, " "), "_", " "))
}

// LabelOfTrack reads the language and the title that a container gives a track, such as "eng" and "English (SDH)".
func LabelOfTrack(language, name string) Label {
	name = printable(name)
	r := labelReader{label: Label{Language: cmp.Or(languageOfTrack(language), languageAmong([]string{name}))}}
	return r.finish(r.read(name))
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

var (
	// A phrase is what brackets and commas set apart. Some pairs of words count as one.
	phrasePattern   = regexp.MustCompile(`[^()\[\],;|/]+`)
	wordPattern     = regexp.MustCompile(`(?i)(?:non|not|no)[ _-](?:forced|sdh)|latin[ _-]american?|` + sdhWords + `|[\pL\pM\pN'’]+`)
	sdhPattern      = regexp.MustCompile(`^(?:sdh|cc|hoh|` + sdhWords + `)$`)
	wholeInBrackets = regexp.MustCompile(`^[(\[]([^()\[\]]*)[)\]]$`)
	emptyBrackets   = regexp.MustCompile(`\([ ,;|/_-]*\)|\[[ ,;|/_-]*\]`)
)

const sdhWords = `hearing[ _-]impaired|hard[ _-]of[ _-]hearing|closed[ _-]caption(?:s|ed)?`

var (
	// These words are languages only where no other is named: "en.hi" is for the hearing impaired, and "sr.Latin" is a script.
	ambiguousWords = []string{"hi", "br", "la", "lat", "latin"}

	fillerWords = []string{"default", "und", "sub", "subs", "subtitle", "subtitles", "subtitlehandler"}
)

func wordsOf(phrase string) []string {
	words := wordPattern.FindAllString(strings.ToLower(phrase), -1)
	for i, word := range words {
		if strings.HasPrefix(word, "latin") && strings.Contains(word, "america") {
			words[i] = "latam"
		}
	}
	return words
}

// languageAmong returns the language of the last field that gives one, as Jellyfin does.
func languageAmong(fields []string) string {
	fallback := ""
	for _, field := range slices.Backward(fields) {
		for _, phrase := range phrasePattern.FindAllString(field, -1) {
			words := wordsOf(phrase)
			for i, word := range words {
				r := labelReader{label: Label{Language: languageOfWord[word]}}
				if r.label.Language == "" {
					continue
				}

				givesLanguage := r.takeAll(words) || (i == 0 && isLanguageName(word))
				if givesLanguage && !slices.Contains(ambiguousWords, word) {
					return languageOfWord[word]
				}
				if givesLanguage && fallback == "" {
					fallback = languageOfWord[word]
				}
			}
		}
	}
	return fallback
}

// isLanguageName tells a language's name from its code, which among other words is more likely one of them, as "no" is.
func isLanguageName(word string) bool {
	return len(word) > 3 && languageOfWord[word] != ""
}

// A labelReader takes out of a text the marks, and the words for a language that is already known.
type labelReader struct {
	label        Label
	sawLanguage  bool
	previousWord string
}

// read returns what remains of a text.
func (r *labelReader) read(text string) string {
	r.previousWord = ""
	return phrasePattern.ReplaceAllStringFunc(text, r.readPhrase)
}

func (r *labelReader) readPhrase(phrase string) string {
	trial := *r
	if trial.takeAll(wordsOf(phrase)) {
		*r = trial
		return ""
	}

	// Among other words, only what cannot be mistaken is taken.
	isFirst := true
	return wordPattern.ReplaceAllStringFunc(phrase, func(word string) string {
		lower := strings.ToLower(word)
		mayBeLanguage := isFirst && isLanguageName(lower)
		isFirst = false

		if r.takeMark(lower) || (mayBeLanguage && r.takeLanguage(lower)) {
			return ""
		}
		return word
	})
}

// takeAll reports whether a phrase has nothing but the language and marks, perhaps after the number of a track.
func (r *labelReader) takeAll(words []string) bool {
	isNumbered := len(words) > 1 && strings.Trim(words[0], "0123456789") == ""
	if isNumbered {
		words = words[1:]
	}

	for _, word := range words {
		isHindi := strings.HasPrefix(r.label.Language+"-", "hi-") && !r.sawLanguage
		mayBeRegion := languageOfWord[r.previousWord] != "" // Apart from its language, "fr" is not France.
		mayBeVariant := variantOfWord[word] != "" && (languageOfWord[word] == "" || slices.Contains(ambiguousWords, word))

		switch {
		case word == "hi" && !isHindi:
			r.label.SDH = true
		case word == "foreign":
			r.label.Forced = true
		case slices.Contains(fillerWords, word):
		case r.takeMark(word):
		case mayBeRegion && r.takeVariant(word):
		case r.takeLanguage(word):
		case mayBeVariant && r.takeVariant(word):
		default:
			return false
		}
		r.previousWord = word
	}
	return len(words) > 0
}

func (r *labelReader) takeMark(word string) bool {
	switch {
	case word == "forced":
		r.label.Forced = true
	case sdhPattern.MatchString(word):
		r.label.SDH = true
	default:
		return false
	}
	return true
}

// takeLanguage takes a word that names the language, or a variant of it, as "pob" does of Portuguese.
func (r *labelReader) takeLanguage(word string) bool {
	tag := languageOfWord[word]
	current := r.label.Language
	switch {
	case tag == "":
		return false
	case strings.HasPrefix(tag, current+"-"):
		r.label.Language = tag
	case !strings.HasPrefix(current+"-", tag+"-"):
		return false
	}

	r.sawLanguage = true
	return true
}

// takeVariant takes a region or a script.
func (r *labelReader) takeVariant(word string) bool {
	if r.label.Language == "" {
		return false
	}

	tag, ok := withVariant(r.label.Language, word)
	r.label.Language = tag
	return ok
}

func (r *labelReader) finish(remains string) Label {
	name := emptyBrackets.ReplaceAllString(remains, " ")
	name = strings.Join(strings.Fields(name), " ")
	name = strings.Trim(name, " ,;|/_-–:")

	inBrackets := wholeInBrackets.FindStringSubmatch(name)
	if inBrackets != nil {
		name = strings.Trim(inBrackets[1], " ,;|/_-–:")
	}

	name = name[:min(len(name), wire.MaxLabelBytes)]
	r.label.Name = strings.TrimSpace(strings.ToValidUTF8(name, ""))
	return r.label
}
