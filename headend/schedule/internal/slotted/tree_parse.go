package slotted

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Limits of a tree.
const (
	// MaxTreeBytes is the longest [Options.Tree].
	MaxTreeBytes  = 16 << 20
	maxTreeLeaves = model.MaxPages
	maxTreeDepth  = 64
)

const (
	endOfTree     = -1
	byteOrderMark = '\uFEFF'
	lineEnds      = "\n\r\v\f\u0085\u2028\u2029"
)

// treeParser turns trees into slot sequences (Lin §3.1). docs/trees.md has the notation.
type treeParser struct {
	text     string
	offset   int
	channels int
	leaves   []TreeLeaf
	idle     int
}

func parseTrees(text string) (leaves []TreeLeaf, channels int, err error) {
	if len(text) > MaxTreeBytes {
		return nil, 0, treeTooLarge()
	}
	p := treeParser{text: strings.TrimPrefix(text, string(byteOrderMark))}
	for p.skipBlank(); p.peek() != endOfTree; p.skipBlank() {
		if err := p.channel(); err != nil {
			return nil, 0, err
		}
	}
	if len(p.leaves) == 0 {
		return nil, 0, model.WrongOption("scheme tree needs a --schedule with at least one page, such as ((4, 5), (6, 7, 8))")
	}
	return p.leaves, p.channels, nil
}

func (p *treeParser) channel() error {
	if p.channels == model.MaxChannels {
		return p.errorAt(p.offset, "more than %d channels", model.MaxChannels)
	}
	if p.take('C') || p.take('c') {
		p.take('_')
		if _, err := p.number("the channel's number"); err != nil {
			return err
		}
		if p.skipBlank(); !p.take(':') {
			return p.expected(`":"`)
		}
	}
	if err := p.node(0); err != nil {
		return err
	}
	p.channels++
	if newLine := p.skipBlank(); !p.take(';') && !p.take('.') && !newLine && p.peek() != endOfTree {
		return p.expected(`";" or a new line`)
	}
	return nil
}

// node reads a subtree. Its leaves get slots that count only its own turns.
func (p *treeParser) node(depth int) error {
	p.skipBlank()
	opening := p.offset
	if !p.take('(') {
		return p.leaf()
	}
	if depth == maxTreeDepth {
		return p.errorAt(opening, "more than %d levels of parentheses", maxTreeDepth)
	}
	bounds := []int{len(p.leaves)}
	for closed := false; !closed; {
		if err := p.node(depth + 1); err != nil {
			return err
		}
		bounds = append(bounds, len(p.leaves))
		if p.skipBlank(); p.peek() == endOfTree {
			return p.errorAt(opening, `this "(" is never closed`)
		}
		if closed = p.take(')'); !closed && !p.take(',') {
			return p.expected(`"," or ")"`)
		}
	}
	degree := len(bounds) - 1
	for turn := range degree {
		for i := bounds[turn]; i < bounds[turn+1]; i++ {
			leaf := &p.leaves[i]
			if leaf.period > maxSlots/degree {
				return p.errorAt(opening, "page %v would have a period of more than %d slots", leaf.treeLabel, maxSlots)
			}
			leaf.start, leaf.period = leaf.start*degree+turn, leaf.period*degree
		}
	}
	return nil
}

func (p *treeParser) leaf() (err error) {
	if len(p.leaves)+p.idle == maxTreeLeaves {
		return p.errorAt(p.offset, "more than %d leaves", maxTreeLeaves)
	}
	if p.take('-') {
		p.idle++
		return nil
	}
	leaf := TreeLeaf{slotSequence: slotSequence{channel: p.channels, period: 1}}
	if leaf.window, err = p.number(`a page, "-" or "("`); err == nil && p.take('_') {
		leaf.title, err = p.number("the title's number")
	}
	p.leaves = append(p.leaves, leaf)
	return err
}

func (p *treeParser) number(what string) (int, error) {
	const largest = maxSlots + model.MaxPages
	start := p.offset
	for '0' <= p.peek() && p.peek() <= '9' {
		p.offset++
	}
	if p.offset == start {
		return 0, p.expected(what)
	}
	n, err := strconv.Atoi(p.text[start:p.offset])
	if err != nil || n < 1 || n > largest {
		return 0, p.errorAt(start, "a number must lie between 1 and %d", largest)
	}
	return n, nil
}

func (p *treeParser) peek() rune {
	if p.offset == len(p.text) {
		return endOfTree
	}
	r, _ := utf8.DecodeRuneInString(p.text[p.offset:])
	return r
}

func (p *treeParser) take(ascii rune) bool {
	if p.peek() != ascii {
		return false
	}
	p.offset++
	return true
}

// skipBlank passes spaces and comments, and reports whether a line ended among them.
func (p *treeParser) skipBlank() (newLine bool) {
	for inComment := false; p.offset < len(p.text); {
		r, size := utf8.DecodeRuneInString(p.text[p.offset:])
		switch {
		case strings.ContainsRune(lineEnds, r):
			newLine, inComment = true, false
		case r == '#':
			inComment = true
		case !inComment && !unicode.IsSpace(r):
			return newLine
		}
		p.offset += size
	}
	return newLine
}

func (p *treeParser) expected(what string) error {
	if p.peek() == endOfTree {
		return p.errorAt(p.offset, "expected %s, found the end", what)
	}
	return p.errorAt(p.offset, "expected %s, found %q", what, string(p.peek()))
}

// errorAt counts lines and columns from 1, in characters.
func (p *treeParser) errorAt(offset int, format string, args ...any) error {
	line, column := 1, 1
	for _, r := range strings.ReplaceAll(p.text[:offset], "\r\n", "\n") {
		if column++; strings.ContainsRune(lineEnds, r) {
			line, column = line+1, 1
		}
	}
	return model.WrongOption("the schedule, line %d, column %d: %s", line, column, fmt.Sprintf(format, args...))
}
