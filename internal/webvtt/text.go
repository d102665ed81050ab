package webvtt

import (
	"cmp"
	"html"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// A Style is how a stretch of text is set.
type Style struct{ Italic, Bold, Underline bool }

// has reports whether the style includes that of the tag with this letter.
func (s Style) has(tag byte) bool {
	return (tag == 'i' && s.Italic) || (tag == 'b' && s.Bold) || (tag == 'u' && s.Underline)
}

// A TextBuilder makes the Text of a Cue from text of any kind. It trims lines, drops empty ones and control
// characters, and makes one space of several. The zero value is ready for use.
type TextBuilder struct {
	// Style applies to what is written next.
	Style Style

	text     []byte
	openTags []byte // their letters, the outermost first
	gap      rune   // the space or line end that is owed if more text follows, or 0
	inRuby   bool   // whether the markup is in a ruby's reading, which is left out
}

// WriteText adds text in which no character is markup.
func (b *TextBuilder) WriteText(text string) {
	if b.inRuby {
		return
	}

	for _, r := range text {
		switch {
		case r == '\n', r == '\u2028', r == '\u2029':
			b.gap = '\n'
		case r == '\t', unicode.Is(unicode.Zs, r):
			b.addSpace(r)
		case unicode.IsControl(r), r == '\uFEFF', r == '\uFFFE', r == '\uFFFF':
			// Direction marks and joiners are not among these, so they stay.
		default:
			b.addCharacter(r)
		}
	}
}

// addSpace keeps the kind of a space, because French needs the one that does not break, and Japanese the wide one.
func (b *TextBuilder) addSpace(r rune) {
	if r == '\t' {
		r = ' '
	}
	if b.gap == 0 {
		b.gap = r
	}
}

func (b *TextBuilder) addCharacter(r rune) {
	firstEnded := slices.IndexFunc(b.openTags, func(tag byte) bool { return !b.Style.has(tag) })
	if firstEnded >= 0 {
		b.closeTags(firstEnded)
	}

	if b.gap != 0 && len(b.text) > 0 {
		b.text = append(b.text, string(b.gap)...)
	}
	b.gap = 0

	for _, tag := range []byte("ibu") {
		if b.Style.has(tag) && !slices.Contains(b.openTags, tag) {
			b.text = append(b.text, '<', tag, '>')
			b.openTags = append(b.openTags, tag)
		}
	}

	switch r {
	case '&':
		b.text = append(b.text, "&amp;"...)
	case '<':
		b.text = append(b.text, "&lt;"...)
	case '>':
		b.text = append(b.text, "&gt;"...)
	default:
		b.text = append(b.text, string(r)...)
	}
}

// closeTags closes all but the outermost keep tags.
func (b *TextBuilder) closeTags(keep int) {
	for _, tag := range slices.Backward(b.openTags[keep:]) {
		b.text = append(b.text, '<', '/', tag, '>')
	}
	b.openTags = b.openTags[:keep]
}

// Finish returns the cue text, which is empty if there is nothing to show.
func (b *TextBuilder) Finish() string {
	b.closeTags(0)
	return string(b.text)
}

var (
	entityPattern = regexp.MustCompile(`^&#?[[:alnum:]]{1,32};`)

	// Only the tags that subtitles use are tags, so that "<sighs>" and "a <b and c> d" stay text.
	tagPattern = regexp.MustCompile(`^(?i)< ?(/?) ?(?:` +
		`(i|b|u|s|c|em|strong|br|ruby|rt|rp)(?:\.[^\s<>]*)? ?/?` + // with WebVTT's classes
		`|(?:v|lang|font|span|p|div)(?:[.\s][^<>]*)?` + // with a name or attributes
		`|\d+:[\d:]+\.\d+` + // a time within the cue
		`)>`)
)

// WriteMarkup adds text with the tags and entities of WebVTT or SRT. Tags need not be balanced, and an & or < that
// begins neither is text.
func (b *TextBuilder) WriteMarkup(markup string) {
	for {
		next := strings.IndexAny(markup, "<&")
		if next < 0 {
			b.WriteText(markup)
			return
		}
		b.WriteText(markup[:next])
		markup = markup[next:]

		if markup[0] == '&' {
			markup = b.takeEntity(markup)
		} else {
			markup = b.takeTag(markup)
		}
	}
}

// takeEntity writes the entity that markup begins with, or else its ampersand, and returns the rest.
func (b *TextBuilder) takeEntity(markup string) string {
	entity := cmp.Or(entityPattern.FindString(markup), "&")
	b.WriteText(html.UnescapeString(entity))
	return markup[len(entity):]
}

// takeTag applies the tag that markup begins with, or else writes its bracket, and returns the rest.
func (b *TextBuilder) takeTag(markup string) string {
	// The pattern is shown no more than could be one tag, which keeps a cue full of brackets quick.
	length := strings.IndexAny(markup[1:], "<>") + 2
	tag := tagPattern.FindStringSubmatch(markup[:length])
	if tag == nil {
		b.WriteText("<")
		return markup[1:]
	}

	opens := tag[1] == ""
	b.applyTag(strings.ToLower(tag[2]), opens)
	return markup[length:]
}

func (b *TextBuilder) applyTag(name string, opens bool) {
	switch name {
	case "i", "em":
		b.Style.Italic = opens
	case "b", "strong":
		b.Style.Bold = opens
	case "u":
		b.Style.Underline = opens
	case "br":
		b.WriteText("\n")
	case "rt", "rp":
		b.inRuby = opens
	case "ruby":
		b.inRuby = false
	}
}

// tidy returns any cue text in the form that Cue.Text promises. It leaves text of that form as it is.
func tidy(markup string) string {
	var b TextBuilder
	b.WriteMarkup(markup)
	return b.Finish()
}

var plain = strings.NewReplacer(
	"<i>", "", "</i>", "", "<b>", "", "</b>", "", "<u>", "", "</u>", "",
	"&amp;", "&", "&lt;", "<", "&gt;", ">",
)

// PlainText returns a cue's text without its tags, and with its entities resolved.
func PlainText(cueText string) string {
	return plain.Replace(tidy(cueText))
}
