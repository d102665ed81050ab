package subtitle

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gogs/chardet"
)

// A reading is a sample as one code page and one alphabet would have it.
type reading struct {
	page     *codePage
	text     string
	isHinted bool    // whether the alphabet is that of the language that the file is said to be in
	cost     float64 // how unlikely the text is in that alphabet, roughly in bits
}

// chooseCodePage returns the code page in which a sample reads best. It is settled if the language leaves no doubt.
func chooseCodePage(sample []byte, language string) (page *codePage, isSettled bool) {
	const clearLead = 3

	readings := readingsOf(sample, language)
	best := readings[0]
	hinted := slices.DeleteFunc(readings, func(r reading) bool { return !r.isHinted })
	if len(hinted) == 0 {
		return best.page, false
	}

	first := hinted[0]
	if best.overrules(first) {
		return best.page, false
	}

	hasRival := slices.ContainsFunc(hinted, func(r reading) bool { return r.text != first.text && r.cost < first.cost+clearLead })
	return first.page, !hasRival
}

// overrules reports whether a reading is so much better than the hinted one that the file must be in another language.
func (r reading) overrules(hinted reading) bool {
	const (
		lead       = 60
		ratio      = 0.7
		characters = 5 // One sign that a file uses often may happen to be a letter elsewhere.
	)

	distinct := map[rune]bool{}
	for _, character := range r.text {
		if character >= utf8.RuneSelf {
			distinct[character] = true
		}
	}
	return r.text != hinted.text && len(distinct) >= characters && r.cost < min(hinted.cost-lead, hinted.cost*ratio)
}

// readingsOf returns every reading of a sample, the best first.
func readingsOf(sample []byte, language string) []reading {
	base, _, _ := strings.Cut(language, "-")
	confidence := detectorConfidence(sample)
	words := distinctWords(sample)

	var readings []reading
	for _, a := range alphabets {
		isHinted := slices.Contains(strings.Fields(a.languages), base)

		// The detector cannot tell code pages apart that differ in a few letters, so its word goes for all of an alphabet's.
		discount := 0.0
		for _, page := range a.pages {
			discount = max(discount, detectorWeight*confidence[page.name])
		}

		for _, page := range a.pages {
			text := string(page.decode(words))
			cost := a.textCost(text, page)*(1-discount) + a.pageCost(page, language)
			readings = append(readings, reading{page: page, text: text, isHinted: isHinted, cost: cost})
		}
	}

	slices.SortStableFunc(readings, func(a, b reading) int { return cmp.Compare(a.cost, b.cost) })
	return readings
}

// distinctWords returns once each word that is not all ASCII. A foreign name or a symbol is no better evidence for
// being repeated.
func distinctWords(sample []byte) []byte {
	var words []byte
	seen := map[string]bool{}
	for word := range bytes.SplitSeq(bytes.ReplaceAll(sample, []byte("\n"), []byte(" ")), []byte(" ")) {
		valid, invalid := countNonASCII(word)
		if valid+invalid > 0 && !seen[string(word)] {
			seen[string(word)] = true
			words = append(words, word...)
			words = append(words, ' ')
		}
	}
	return words
}

// pageCost says how unlikely a code page is before any text is seen.
func (a alphabet) pageCost(page *codePage, language string) float64 {
	switch {
	case page == macRoman, page == cp850, contradicts(language, page):
		return costOfRarePage
	case page != a.pages[0]:
		return costOfUnusualPage
	}
	return 0
}

// contradicts reports whether a language's script or region speaks against a code page that the language alone allows.
func contradicts(language string, page *codePage) bool {
	_, variant, _ := strings.Cut(language, "-")
	switch {
	case strings.HasPrefix(variant, "Hans"), variant == "CN", variant == "SG":
		return page == big5
	case strings.HasPrefix(variant, "Hant"), variant == "TW", variant == "HK":
		return page == gb18030
	}
	return false
}

// detectorWeight is the share of a reading's cost that the detector takes off when it is sure.
const detectorWeight = 0.3

// detectorNames has our names for those code pages that the detector calls by others.
var detectorNames = map[string]string{
	"ISO-8859-1": "Windows-1252", "ISO-8859-8": "Windows-1255", "ISO-8859-8-I": "Windows-1255", "ISO-8859-9": "Windows-1254",
}

// detectorConfidence returns, from 0 to 1, how much each code page's reading looks like a language to ICU's detector.
// That knows which letters follow which, but it needs a few sentences and lacks several code pages, so it only advises.
func detectorConfidence(sample []byte) map[string]float64 {
	results, _ := chardet.NewTextDetector().DetectAll(sample) // It fails if it has no opinion.

	confidence := map[string]float64{}
	for _, result := range results {
		name := cmp.Or(detectorNames[result.Charset], strings.Replace(result.Charset, "windows", "Windows", 1))
		confidence[name] = max(confidence[name], float64(result.Confidence)/100)
	}
	return confidence
}

// The costs of characters beyond ASCII, and of what seldom stands side by side.
const (
	costOfFrequentLetter = 3
	ranksPerBit          = 6 // A letter costs more the later it stands in its alphabet.
	costOfPunctuation    = 7
	costOfForeignLetter  = 12
	costOfSymbol         = 15
	costOfNoCharacter    = 40

	// These are for two bytes.
	costOfFrequentWide = 6
	costOfEverydayWide = 11
	costOfRareWide     = 20

	costOfUnusualPage = 5
	costOfRarePage    = 18

	costOfCapitals      = 0.5
	costOfAccentedPair  = 4
	costOfOddNeighbours = 10
)

const (
	signs           = "°€£¶§©®™½"
	punctuation     = "\u00a0…‘’“”„«»–—¿¡ªº´،؛؟\u200c\u200e\u200f" + signs
	widePunctuation = "\u3000、。，！？：「」『』（）《》～・…—“”‘’♪"
)

// textCost says how unlikely a text is in this alphabet.
func (a alphabet) textCost(text string, page *codePage) float64 {
	costs := map[rune]float64{}
	total := 0.0
	beforePrevious, previous := ' ', ' '

	for _, r := range text {
		if r >= utf8.RuneSelf {
			if costs[r] == 0 {
				costs[r] = a.characterCost(r, page)
			}
			total += costs[r]
		}

		if r >= utf8.RuneSelf || previous >= utf8.RuneSelf {
			total += pairCost(previous, r)
		}
		if splitsWord(beforePrevious, previous, r) {
			total += costOfOddNeighbours
		}
		beforePrevious, previous = previous, r
	}
	return total
}

func (a alphabet) characterCost(r rune, page *codePage) float64 {
	if r == utf8.RuneError || unicode.IsControl(r) || unicode.Is(unicode.Co, r) {
		return costOfNoCharacter
	}
	if page.lastEveryday != 0 {
		return a.wideCost(r, page)
	}

	rank := slices.IndexFunc([]rune(a.letters), func(letter rune) bool { return letter == r || letter == unicode.ToLower(r) })
	switch {
	case rank >= 0:
		return costOfFrequentLetter + min(float64(rank)/ranksPerBit, costOfForeignLetter/2)
	case strings.ContainsRune(punctuation, r):
		return costOfPunctuation
	case unicode.IsLetter(r):
		return costOfForeignLetter
	}
	return costOfSymbol
}

// wideCost is characterCost for Chinese, Japanese and Korean.
func (a alphabet) wideCost(r rune, page *codePage) float64 {
	if strings.ContainsRune(a.letters, r) || strings.ContainsRune(widePunctuation, r) {
		return costOfFrequentWide
	}

	code, _ := page.encoding.NewEncoder().String(string(r))
	if len(code) != 2 {
		return costOfRareWide
	}
	number := int(code[0])<<8 | int(code[1])
	isKana := a.languages == "ja" && unicode.In(r, unicode.Hiragana, unicode.Katakana)
	isExtension := page != big5 && page != shiftJIS && code[1] <= 0xa0
	if isKana || (number >= page.firstEveryday && number <= page.lastEveryday && !isExtension) {
		return costOfEverydayWide
	}
	return costOfRareWide
}

// pairCost is what two characters cost for standing side by side. At least one of them is beyond ASCII.
func pairCost(first, second rune) float64 {
	isLetter := func(r rune) bool { return unicode.IsLetter(r) || unicode.IsMark(r) }
	firstIsLatin := unicode.Is(unicode.Latin, first)
	secondIsLatin := unicode.Is(unicode.Latin, second)

	switch {
	case unicode.IsMark(second) && !isLetter(first), unicode.IsLower(second) && strings.ContainsRune(signs, first):
		return costOfOddNeighbours
	case (unicode.IsUpper(first) || unicode.IsLower(first)) && unicode.IsDigit(second):
		return costOfOddNeighbours
	case !isLetter(first) || !isLetter(second):
		return 0
	case firstIsLatin != secondIsLatin, unicode.IsLower(first) && unicode.IsUpper(second), strings.ContainsRune(finalLetters, first):
		return costOfOddNeighbours
	case firstIsLatin && first >= utf8.RuneSelf && second >= utf8.RuneSelf:
		return costOfAccentedPair
	case unicode.IsUpper(first) && unicode.IsUpper(second):
		return costOfCapitals
	}
	return 0
}

// splitsWord reports whether a character stands between two Latin letters, and has no place there.
func splitsWord(before, r, after rune) bool {
	isSign := r >= utf8.RuneSelf && !unicode.IsLetter(r) && !strings.ContainsRune("\u00a0’‘´…–—·", r)
	return isSign && unicode.Is(unicode.Latin, before) && unicode.Is(unicode.Latin, after)
}

// finalLetters of Greek, Hebrew and Arabic stand only at the end of a word.
const finalLetters = "ςךםןףץة"
