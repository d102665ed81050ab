package slotted

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Limits of a schedule in tree notation.
const (
	// MaxTreeBytes is the longest that is read or written.
	MaxTreeBytes  = 16 << 20
	maxTreeLeaves = model.MaxPages
	maxTreeDepth  = 64
)

const (
	endOfText     = -1
	byteOrderMark = '\uFEFF'
	lineEnds      = "\n\r\v\f\u0085\u2028\u2029"
)

// treeParser turns trees into slot sequences (Lin §3.1), by recursive descent. docs/trees.md has the notation.
type treeParser struct {
	text   string
	offset int // of the next byte to read

	// What has been read so far.
	channels   int
	leaves     []TreeLeaf
	idleLeaves int
}

// parseTrees reads a tree for each channel, and returns the leaves that carry a page.
func parseTrees(text string) (leaves []TreeLeaf, channels int, err error) {
	if len(text) > MaxTreeBytes {
		return nil, 0, treeTooLarge()
	}

	p := treeParser{text: strings.TrimPrefix(text, string(byteOrderMark))}
	p.skipBlank()
	for p.peek() != endOfText {
		if err := p.channel(); err != nil {
			return nil, 0, err
		}
		p.skipBlank()
	}

	if len(p.leaves) == 0 {
		return nil, 0, model.WrongOption("scheme tree needs a --schedule with at least one page, such as ((4, 5), (6, 7, 8))")
	}
	return p.leaves, p.channels, nil
}

// channel reads one channel's name, its tree, and what ends it.
func (p *treeParser) channel() error {
	if p.channels == model.MaxChannels {
		return p.errorAt(p.offset, "more than %d channels", model.MaxChannels)
	}
	if err := p.channelName(); err != nil {
		return err
	}
	if err := p.node(0); err != nil {
		return err
	}
	p.channels++

	lineEnded := p.skipBlank()
	punctuated := p.take(';') || p.take('.')
	if !punctuated && !lineEnded && p.peek() != endOfText {
		return p.expected(`";" or a new line`)
	}
	return nil
}

// channelName passes a name such as "C1:" or "c_1 :", if there is one. Its number is not used.
func (p *treeParser) channelName() error {
	named := p.take('C') || p.take('c')
	if !named {
		return nil
	}

	p.take('_')
	if _, err := p.number("the channel's number"); err != nil {
		return err
	}
	p.skipBlank()
	if !p.take(':') {
		return p.expected(`":"`)
	}
	return nil
}

// node reads a subtree. Its leaves get slots that count only its own turns.
func (p *treeParser) node(depth int) error {
	p.skipBlank()
	parenthesis := p.offset
	if !p.take('(') {
		return p.leaf()
	}
	if depth == maxTreeDepth {
		return p.errorAt(parenthesis, "more than %d levels of parentheses", maxTreeDepth)
	}

	// Child i has the leaves from bounds[i] up to bounds[i+1].
	bounds := []int{len(p.leaves)}
	for {
		if err := p.node(depth + 1); err != nil {
			return err
		}
		bounds = append(bounds, len(p.leaves))

		p.skipBlank()
		if p.peek() == endOfText {
			return p.errorAt(parenthesis, `this "(" is never closed`)
		}
		if p.take(')') {
			return p.takeTurns(bounds, parenthesis)
		}
		if !p.take(',') {
			return p.expected(`"," or ")"`)
		}
	}
}

// takeTurns restates the slots of a node's leaves, which counted the turns of its
// children, in turns of the node. An error points at the node's parenthesis.
func (p *treeParser) takeTurns(bounds []int, parenthesis int) error {
	degree := len(bounds) - 1
	for turn := range degree {
		for i := bounds[turn]; i < bounds[turn+1]; i++ {
			leaf := &p.leaves[i]
			if leaf.period > maxSlots/degree {
				return p.errorAt(parenthesis, "page %v would have a period of more than %d slots", leaf.treeLabel, maxSlots)
			}
			leaf.start = leaf.start*degree + turn
			leaf.period *= degree
		}
	}
	return nil
}

// leaf reads a page, such as "4" or "4_2", or the "-" of an idle leaf.
func (p *treeParser) leaf() error {
	if len(p.leaves)+p.idleLeaves == maxTreeLeaves {
		return p.errorAt(p.offset, "more than %d leaves", maxTreeLeaves)
	}
	if p.take('-') {
		p.idleLeaves++
		return nil
	}

	window, err := p.number(`a page, "-" or "("`)
	if err != nil {
		return err
	}
	label := treeLabel{window: window}
	if p.take('_') {
		label.title, err = p.number("the title's number")
		if err != nil {
			return err
		}
	}

	p.leaves = append(p.leaves, TreeLeaf{label, wholeChannel(p.channels)})
	return nil
}

// number reads a positive number. If there is none, the error says what was expected.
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

// peek is the next character, or endOfText.
func (p *treeParser) peek() rune {
	if p.offset == len(p.text) {
		return endOfText
	}
	r, _ := utf8.DecodeRuneInString(p.text[p.offset:])
	return r
}

// take passes the next character if it is that one, and reports whether it was.
func (p *treeParser) take(ascii rune) bool {
	if p.peek() != ascii {
		return false
	}
	p.offset++
	return true
}

// skipBlank passes spaces and comments, and reports whether a line ended among them.
func (p *treeParser) skipBlank() (lineEnded bool) {
	inComment := false
	for p.offset < len(p.text) {
		r, size := utf8.DecodeRuneInString(p.text[p.offset:])
		switch {
		case strings.ContainsRune(lineEnds, r):
			lineEnded = true
			inComment = false
		case r == '#':
			inComment = true
		case !inComment && !unicode.IsSpace(r):
			return lineEnded
		}
		p.offset += size
	}
	return lineEnded
}

// expected is the error for finding something else at the current offset.
func (p *treeParser) expected(what string) error {
	if p.peek() == endOfText {
		return p.errorAt(p.offset, "expected %s, found the end", what)
	}
	return p.errorAt(p.offset, "expected %s, found %q", what, string(p.peek()))
}

// errorAt gives an error its line and column, which count from 1, in characters.
func (p *treeParser) errorAt(offset int, format string, args ...any) error {
	line, column := 1, 1
	for _, r := range strings.ReplaceAll(p.text[:offset], "\r\n", "\n") {
		column++
		if strings.ContainsRune(lineEnds, r) {
			line++
			column = 1
		}
	}
	return model.WrongOption("the schedule, line %d, column %d: %s", line, column, fmt.Sprintf(format, args...))
}
