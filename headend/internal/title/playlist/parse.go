package playlist

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/pagodacast/pagodacast/internal/textfile"
)

// segment is a file, or if length is above zero a part of one.
type segment struct {
	file           string
	offset, length int64
}

// choice is a variant or a rendition in a master playlist.
type choice struct {
	file, kind, group, language string
	bandwidth                   int64
}

// list is one playlist file.
type list struct {
	segments             []segment
	variants, renditions []choice
}

func (l list) files() (files []string) {
	for _, s := range l.segments {
		files = append(files, s.file)
	}
	return files
}

// read parses a playlist. With an error, it still gives what the playlist names in the folder.
func (f folder) read(name string) (list, error) {
	file, size, err := f.open(name)
	if err != nil {
		return list{}, err
	}
	defer file.Close()
	if size > maxBytes {
		return list{}, fmt.Errorf("a playlist may have at most %d bytes; is it the right file?", maxBytes)
	}
	data, err := io.ReadAll(io.LimitReader(file, maxBytes))
	if err != nil {
		return list{}, err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return list{}, err
	}
	return parse(text, func(uri string) (string, error) { return f.locate(filepath.Dir(name), uri) })
}

var scheme = regexp.MustCompile(`^(?:[A-Za-z][A-Za-z0-9+.-]*:)?//`)

// locate finds the file that a playlist in dir means. Tools write a name as it
// is, as a URL, with Windows's separator, or with accents in the other form.
func (f folder) locate(dir, uri string) (string, error) {
	if scheme.MatchString(uri) {
		return "", fmt.Errorf("%q is a URL, and nothing is fetched; download it into the playlist's folder and name it there", uri)
	}
	inside := func(name string) (string, bool) {
		if filepath.IsAbs(name) {
			name, _ = filepath.Rel(f.Name(), name)
		} else {
			name = filepath.Join(dir, name)
		}
		return name, filepath.IsLocal(name)
	}
	literal, ok := inside(uri)
	if !ok {
		return "", fmt.Errorf("%q is outside the playlist's folder; move it there and name it so", uri)
	}
	path, _, _ := strings.Cut(uri, "?")
	unescaped, _ := url.PathUnescape(path)
	spellings := []string{unescaped, strings.ReplaceAll(uri, `\`, "/"), norm.NFC.String(uri), norm.NFD.String(uri)}
	for _, spelling := range spellings {
		if name, ok := inside(spelling); ok && spelling != "" && name != literal && !f.holds(literal) && f.holds(name) {
			return name, nil
		}
	}
	return literal, nil
}

func (f folder) holds(name string) bool {
	_, err := f.Lstat(name)
	return err == nil
}

// parser holds what the tags so far say of the next URI.
type parser struct {
	list
	locate func(uri string) (string, error)

	hls, ended bool
	variant    *choice
	byteRange  string
	header     segment
}

func parse(text string, locate func(string) (string, error)) (list, error) {
	p := parser{locate: locate}
	var first error
	number := 0
	for line := range strings.Lines(text) {
		number++
		if err := p.line(strings.TrimSpace(line)); err != nil && first == nil {
			first = fmt.Errorf("line %d: %w", number, err)
		}
		if len(p.variants)+len(p.renditions) > maxLists {
			return list{}, fmt.Errorf("it names more than %d playlists; name the one to send", maxLists)
		}
	}
	switch {
	case !p.hls:
		return list{}, errors.New("it is not an HLS playlist, having no #EXT-X-TARGETDURATION; name the films themselves")
	case first != nil || len(p.variants) > 0:
		return p.list, first
	case len(p.segments) == 0:
		return p.list, errors.New("it names no segments; wait until it is complete")
	case !p.ended:
		return p.list, errors.New("it is live or cut short; wait until it is complete, or end it with the line #EXT-X-ENDLIST")
	}
	return p.list, nil
}

func (p *parser) line(line string) error {
	if line != "" && line[0] != '#' {
		return p.uri(line)
	}
	tag, value, _ := strings.Cut(line, ":")
	switch strings.ToUpper(strings.TrimSpace(tag)) {
	case "#EXT-X-TARGETDURATION":
		p.hls = true
	case "#EXT-X-ENDLIST":
		p.ended = true
	case "#EXT-X-BYTERANGE":
		p.byteRange = strings.TrimSpace(value)
	case "#EXT-X-KEY":
		if attributes(value)["METHOD"] != "NONE" {
			return errors.New("the segments are encrypted; get a copy that is not")
		}
	case "#EXT-X-MAP":
		return p.setHeader(attributes(value))
	case "#EXT-X-STREAM-INF":
		a := attributes(value)
		bandwidth, _ := strconv.ParseInt(a["BANDWIDTH"], 10, 64)
		p.hls, p.variant = true, &choice{group: a["AUDIO"], bandwidth: bandwidth}
	case "#EXT-X-MEDIA":
		if a := attributes(value); a["URI"] != "" {
			file, err := p.locate(a["URI"])
			if err != nil {
				return err
			}
			p.renditions = append(p.renditions, choice{file: file, kind: a["TYPE"], group: a["GROUP-ID"], language: a["LANGUAGE"]})
		}
	}
	return nil
}

func (p *parser) uri(uri string) error {
	variant, byteRange := p.variant, p.byteRange
	p.variant, p.byteRange = nil, ""
	s, err := p.segment(uri, byteRange)
	switch {
	case err != nil:
	case variant != nil:
		variant.file = s.file
		p.variants = append(p.variants, *variant)
	default:
		p.segments = append(p.segments, s)
	}
	return err
}

// setHeader puts the section that fragmented MP4 starts with before the segments.
func (p *parser) setHeader(a map[string]string) error {
	header, err := p.segment(a["URI"], a["BYTERANGE"])
	if err != nil || header == p.header {
		return err
	}
	p.segments = append(p.segments, header)
	if p.header != (segment{}) {
		return errors.New("the film changes format at a second #EXT-X-MAP; give each part a playlist of its own")
	}
	p.header = header
	return nil
}

// segment reads a byte range of the form LENGTH[@OFFSET], which by default follows the one before.
func (p *parser) segment(uri, byteRange string) (s segment, err error) {
	if s.file, err = p.locate(uri); err != nil || byteRange == "" {
		return s, err
	}
	following := int64(0)
	if n := len(p.segments); n > 0 {
		following = p.segments[n-1].offset + p.segments[n-1].length
	}
	lengthText, offsetText, _ := strings.Cut(byteRange, "@")
	length, lengthErr := strconv.ParseUint(lengthText, 10, 60)
	offset, offsetErr := strconv.ParseUint(cmp.Or(offsetText, strconv.FormatInt(following, 10)), 10, 60)
	if lengthErr != nil || offsetErr != nil || length == 0 {
		return s, fmt.Errorf("the byte range %q is not LENGTH@OFFSET", byteRange)
	}
	s.offset, s.length = int64(offset), int64(length)
	return s, nil
}

var attribute = regexp.MustCompile(`([\w-]+)=(?:"([^"]*)"|([^",\s]*))`)

func attributes(text string) map[string]string {
	all := map[string]string{}
	for _, match := range attribute.FindAllStringSubmatch(text, 32) {
		all[strings.ToUpper(match[1])] = match[2] + match[3]
	}
	return all
}
