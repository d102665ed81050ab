package child

import (
	"bytes"
	"regexp"
	"strings"
	"sync"
)

// longestLine is how much is kept of a line of a child's log.
const longestLine = 1024

// address matches how ffmpeg names a part of itself, as in "[mov @ 0x55d0c8a4] ". It differs from run to run.
var address = regexp.MustCompile(`\[[^\[\]]* @ (?:0x)?[0-9a-fA-F]+\] ?|\b0x[0-9a-fA-F]{12,}\b`)

// lineWriter hands on each line that is written to it, and keeps none.
type lineWriter struct {
	mu   sync.Mutex // guards every field
	emit func(line string)
	line []byte
}

func (w *lineWriter) Write(data []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()

	for piece := range bytes.Lines(data) {
		room := longestLine - len(w.line)
		w.line = append(w.line, piece[:min(len(piece), room)]...)
		if bytes.HasSuffix(piece, []byte("\n")) {
			w.endLine()
		}
	}
	return len(data), nil
}

func (w *lineWriter) endLine() {
	line := strings.TrimSpace(address.ReplaceAllString(string(w.line), ""))
	w.line = w.line[:0]
	if line != "" && w.emit != nil {
		w.emit(line)
	}
}

// close hands on a last line that has no end. Whatever comes later is dropped.
func (w *lineWriter) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.endLine()
	w.emit = nil
}
