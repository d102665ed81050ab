package naming

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// tag matches what programs add to a name in brackets, such as "[imdbid-tt0113277]" or "{edition-Final Cut}".
var tag = regexp.MustCompile(`\s*(\[[^\]]*\]|\{[^}]*\})`)

// withoutTags leaves a name that is nothing but tags, as "[REC]" is.
func withoutTags(name string) string {
	bare := strings.TrimSpace(tag.ReplaceAllString(name, ""))
	if bare == "" || bare[0] == '(' {
		return strings.TrimSpace(name)
	}
	return bare
}

// words cuts a name into its runs of letters and digits, in lower case, so that "Heat (1995)" and "heat.1995" are alike.
func words(name string) []string {
	isSeparator := func(r rune) bool { return !unicode.In(r, unicode.Letter, unicode.Number, unicode.Mark) }
	return strings.FieldsFunc(strings.ToLower(norm.NFC.String(name)), isSeparator)
}

// phrase is a name's words with a space between each two.
func phrase(name string) string { return strings.Join(words(name), " ") }

// StartsAs reports whether a name begins with the words of another, whose tags do not count.
func StartsAs(name, start string) bool {
	all := words(name)
	first := words(withoutTags(start))
	return len(first) > 0 && len(first) <= len(all) && slices.Equal(all[:len(first)], first)
}

var standInsForSpaces = strings.NewReplacer(".", " ", "_", " ")

// spaced puts spaces in a name that has dots or underscores for them.
func spaced(name string) string {
	if strings.Contains(name, " ") {
		return name
	}
	return strings.TrimSpace(standInsForSpaces.Replace(name))
}

// list splits a table of names at its commas.
func list(names string) (all []string) {
	for name := range strings.SplitSeq(names, ",") {
		all = append(all, strings.TrimSpace(name))
	}
	return all
}
