package typeset

import "github.com/go-text/typesetting/segmenter"

// Words cuts text wherever a line may end: after spaces and hyphens, and between most characters of Chinese and Japanese.
// Each word keeps the spaces that follow it.
func Words(text string) (words []string) {
	var s segmenter.Segmenter
	s.Init([]rune(text))
	for each := s.LineIterator(); each.Next(); {
		words = append(words, string(each.Line().Text))
	}
	return words
}

// Characters cuts text into what a reader takes for characters, so that a letter keeps its accents and vowel signs.
func Characters(text string) (characters []string) {
	var s segmenter.Segmenter
	s.Init([]rune(text))
	for each := s.GraphemeIterator(); each.Next(); {
		characters = append(characters, string(each.Grapheme().Text))
	}
	return characters
}
