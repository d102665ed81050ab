package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/pagodacast/pagodacast/internal/textfile"
	"github.com/pagodacast/pagodacast/receiver"
)

const maxTitleFile = 32 << 20

// readTitleFile picks a title from saved `list --json` output, or from one element of it. With one title the name may be empty.
func readTitleFile(path, name string) (receiver.Title, error) {
	text, err := textfile.Read(path, maxTitleFile)
	if err != nil {
		return receiver.Title{}, err
	}
	titles, err := parseTitles(text)
	if err != nil {
		return receiver.Title{}, fmt.Errorf("%q: %w", path, err)
	}
	var names []string
	for _, title := range titles {
		if titleName(title.Name()) == name || name == "" && len(titles) == 1 {
			return title, nil
		}
		names = append(names, fmt.Sprintf("%q", title.Name()))
	}
	return receiver.Title{}, fmt.Errorf("name one of the titles in %q: %s", path, strings.Join(names, ", "))
}

func parseTitles(text string) ([]receiver.Title, error) {
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		text = "[" + text + "]"
	}
	var titles []receiver.Title
	err := json.Unmarshal([]byte(text), &titles)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		err = fmt.Errorf("line %d: %w", 1+strings.Count(text[:syntax.Offset], "\n"), err)
	} else if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		err = fmt.Errorf("%s cannot be a JSON %s", cmp.Or(strings.TrimPrefix(wrong.Field, "Announcement."), "a title"), wrong.Value)
	} else if err == nil && len(titles) == 0 {
		err = errors.New("it holds no title")
	}
	if err != nil && !errors.Is(err, receiver.ErrInvalidTitle) {
		err = fmt.Errorf("%w; give the output of `pagodacast list --json`", err)
	}
	return titles, err
}
