package main

import (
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
	titles, err := readTitles(path)
	if err != nil {
		return receiver.Title{}, err
	}
	if name == "" && len(titles) == 1 {
		return titles[0], nil
	}

	var names []string
	for _, title := range titles {
		if titleName(title.Name()) == name {
			return title, nil
		}
		names = append(names, fmt.Sprintf("%q", title.Name()))
	}
	return receiver.Title{}, fmt.Errorf("name one of the titles in %q: %s", path, strings.Join(names, ", "))
}

// readTitles reads all the titles of a --title-file. There is at least one.
func readTitles(path string) ([]receiver.Title, error) {
	text, err := textfile.Read(path, maxTitleFile)
	if err != nil {
		return nil, err
	}
	titles, err := parseTitles(text)
	if err != nil {
		return nil, fmt.Errorf("%q: %w", path, err)
	}
	return titles, nil
}

// parseTitles takes an array of titles, or a single one.
func parseTitles(text string) ([]receiver.Title, error) {
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		text = "[" + text + "]"
	}

	var titles []receiver.Title
	err := json.Unmarshal([]byte(text), &titles)
	if err != nil {
		err = explainJSONError(text, err)
	} else if len(titles) == 0 {
		err = errors.New("it holds no title")
	}

	if err != nil && !errors.Is(err, receiver.ErrInvalidTitle) {
		err = fmt.Errorf("%w; give the output of `pagodacast list --json`", err)
	}
	return titles, err
}

// explainJSONError says where in the text a fault lies, by its line or its field, and names no Go type.
func explainJSONError(text string, err error) error {
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + strings.Count(text[:syntax.Offset], "\n")
		return fmt.Errorf("line %d: %w", line, err)
	}

	if wrongType, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		field := strings.TrimPrefix(wrongType.Field, "Announcement.")
		if field == "" {
			field = "a title"
		}
		return fmt.Errorf("%s cannot be a JSON %s", field, wrongType.Value)
	}
	return err
}
