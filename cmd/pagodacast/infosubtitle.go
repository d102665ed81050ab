package main

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"

	"golang.org/x/text/language"

	"github.com/pagodacast/pagodacast/internal/plain"
	"github.com/pagodacast/pagodacast/receiver"
)

// subtitleInfo is the JSON form of a subtitle. Its number counts from 1, and is what --track takes.
type subtitleInfo struct {
	Number   int    `json:"number"`
	Language string `json:"language"`
	Name     string `json:"name"`
	Forced   bool   `json:"forced"`
	SDH      bool   `json:"sdh"`
}

func newSubtitleInfos(subtitles []receiver.Subtitle) []subtitleInfo {
	infos := []subtitleInfo{} // never null in JSON
	for i, s := range subtitles {
		infos = append(infos, subtitleInfo{Number: i + 1, Language: s.Language, Name: s.Name, Forced: s.Forced, SDH: s.SDH})
	}
	return infos
}

// String is like `2: en, "Commentary", SDH`.
func (s subtitleInfo) String() string {
	text := fmt.Sprintf("%d: %s", s.Number, cmp.Or(s.Language, "no language"))
	if s.Name != "" {
		text += ", " + strconv.Quote(s.Name)
	}
	if s.Forced {
		text += ", forced"
	}
	if s.SDH {
		text += ", SDH"
	}
	return text
}

// chooseSubtitle takes a number or a language, or nothing for the first. Of a language's subtitles it prefers one without marks.
func chooseSubtitle(title receiver.Title, subtitles []receiver.Subtitle, track string) (receiver.Subtitle, error) {
	if len(subtitles) == 0 {
		return receiver.Subtitle{}, fmt.Errorf("%q has no subtitles in text; at the head-end, put NAME.en.srt or the like beside the film", title.Name())
	}
	if number, err := strconv.Atoi(cmp.Or(track, "1")); err == nil && number >= 1 && number <= len(subtitles) {
		return subtitles[number-1], nil
	}

	var marked []receiver.Subtitle
	for _, s := range subtitles {
		switch {
		case !isInLanguage(s, track):
		case s.Forced || s.SDH:
			marked = append(marked, s)
		default:
			return s, nil
		}
	}
	if marked != nil {
		return marked[0], nil
	}

	var all []string
	for _, info := range newSubtitleInfos(subtitles) {
		all = append(all, info.String())
	}
	return receiver.Subtitle{}, fmt.Errorf("%q has no subtitle %q; give --track the number or language of one of these: %s", title.Name(), track, strings.Join(all, "; "))
}

// isInLanguage lets "pt" and "por" stand for "pt-BR" too.
func isInLanguage(s receiver.Subtitle, code string) bool {
	tag, err := language.All.Parse(code)
	return err == nil && strings.HasPrefix(s.Language+"-", tag.String()+"-")
}

// printSubtitle gives a pipe the exact bytes. They came from the network, so a terminal gets their control characters spelled out.
func printSubtitle(w io.Writer, webVTT []byte, isTerminal bool) error {
	text := string(webVTT)
	if isTerminal {
		lines := strings.Split(text, "\n")
		for i, line := range lines {
			lines[i] = plain.Text(line)
		}
		text = strings.Join(lines, "\n")
	}

	_, err := io.WriteString(w, text)
	return err
}
