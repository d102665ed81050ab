package playlist

import (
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
	file      string
	kind      string // a rendition's TYPE, such as "AUDIO"
	group     string // a rendition's GROUP-ID, or the one that a variant takes its sound from
	language  string // of a rendition
	bandwidth int64  // of a variant
}

// list is one playlist file.
type list struct {
	segments             []segment
	variants, renditions []choice

	// These are as in Track.
	periods       [][]segment
	changesHeader bool
}

func (l list) track(language string) Track {
	return Track{Language: language, ChangesHeader: l.changesHeader, segments: l.segments, periods: l.periods}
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

// urlStart matches the start of a URL that names a host.
var urlStart = regexp.MustCompile(`^(?:[A-Za-z][A-Za-z0-9+.-]*:)?//`)

// locate finds the file that a playlist in dir means by uri, and returns its
// path from the folder. Tools write a name as it is, as a URL, with Windows's
// separator, or with accents in the other Unicode form.
func (f folder) locate(dir, uri string) (string, error) {
	if urlStart.MatchString(uri) {
		return "", fmt.Errorf("%q is a URL, and nothing is fetched; download it into the playlist's folder and name it there", uri)
	}
	literal, inside := f.resolve(dir, uri)
	if !inside {
		return "", fmt.Errorf("%q is outside the playlist's folder; move it there and name it so", uri)
	}

	path, _, _ := strings.Cut(uri, "?")
	unescaped, _ := url.PathUnescape(path)
	spellings := []string{unescaped, strings.ReplaceAll(uri, `\`, "/"), norm.NFC.String(uri), norm.NFD.String(uri)}
	for _, spelling := range spellings {
		name, inside := f.resolve(dir, spelling)
		if !inside || spelling == "" || name == literal {
			continue
		}
		if !f.holds(literal) && f.holds(name) {
			return name, nil
		}
	}
	return literal, nil
}

// resolve turns a name that a playlist in dir gives into a path from the folder,
// and reports whether that path stays inside the folder.
func (f folder) resolve(dir, name string) (path string, inside bool) {
	if filepath.IsAbs(name) {
		path, _ = filepath.Rel(f.Name(), name)
	} else {
		path = filepath.Join(dir, name)
	}
	return path, filepath.IsLocal(path)
}

func (f folder) holds(name string) bool {
	_, err := f.Lstat(name)
	return err == nil
}

// parser builds a list, line by line.
type parser struct {
	list
	locate func(uri string) (string, error)

	hls    bool    // a tag has shown that this is HLS, and not a plain list of films
	ended  bool    // #EXT-X-ENDLIST has been seen
	header segment // what #EXT-X-MAP named

	// What the tags since the last URI say of the next one.
	variant       *choice
	byteRange     string
	discontinuous bool
}

// parse reads on past a faulty line, so that the list names all the files that
// it can. It returns the first fault.
func parse(text string, locate func(string) (string, error)) (list, error) {
	p := parser{locate: locate}
	var firstErr error
	number := 0
	for line := range strings.Lines(text) {
		number++
		err := p.line(strings.TrimSpace(line))
		if err != nil && firstErr == nil {
			firstErr = fmt.Errorf("line %d: %w", number, err)
		}
		if len(p.variants)+len(p.renditions) > maxLists {
			return list{}, fmt.Errorf("it names more than %d playlists; name the one to send", maxLists)
		}
	}

	switch {
	case !p.hls:
		return list{}, errors.New("it is not an HLS playlist, having no #EXT-X-TARGETDURATION; name the films themselves")
	case firstErr != nil:
		return p.list, firstErr
	case len(p.variants) > 0: // a master playlist has no segments and no end
		return p.list, nil
	case len(p.periods) == 0:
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
	case "#EXT-X-DISCONTINUITY":
		p.discontinuous = true
	case "#EXT-X-BYTERANGE":
		p.byteRange = strings.TrimSpace(value)
	case "#EXT-X-KEY":
		if attributes(value)["METHOD"] != "NONE" {
			return errors.New("the segments are encrypted; get a copy that is not")
		}
	case "#EXT-X-MAP":
		return p.setHeader(attributes(value))
	case "#EXT-X-STREAM-INF":
		p.beginVariant(attributes(value))
	case "#EXT-X-MEDIA":
		return p.addRendition(attributes(value))
	}
	return nil
}

// beginVariant notes that the next URI is a variant's playlist.
func (p *parser) beginVariant(attrs map[string]string) {
	bandwidth, _ := strconv.ParseInt(attrs["BANDWIDTH"], 10, 64)
	p.variant = &choice{group: attrs["AUDIO"], bandwidth: bandwidth}
	p.hls = true
}

// addRendition adds a rendition that has a playlist of its own. One without is inside its variant.
func (p *parser) addRendition(attrs map[string]string) error {
	if attrs["URI"] == "" {
		return nil
	}
	file, err := p.locate(attrs["URI"])
	if err != nil {
		return err
	}

	p.renditions = append(p.renditions, choice{
		file:     file,
		kind:     attrs["TYPE"],
		group:    attrs["GROUP-ID"],
		language: attrs["LANGUAGE"],
	})
	return nil
}

// uri adds a variant or a segment, as the tags before it say. It uses those tags up, even if it fails.
func (p *parser) uri(uri string) error {
	variant := p.variant
	byteRange := p.byteRange
	p.variant = nil
	p.byteRange = ""

	s, err := p.segment(uri, byteRange)
	if err != nil {
		return err
	}
	if variant == nil {
		p.addSegment(s)
		return nil
	}
	variant.file = s.file
	p.variants = append(p.variants, *variant)
	return nil
}

// addSegment adds a media segment, to a new period if one begins with it.
func (p *parser) addSegment(s segment) {
	if p.discontinuous || len(p.periods) == 0 {
		var period []segment
		if p.header != (segment{}) {
			period = append(period, p.header)
		}
		p.periods = append(p.periods, period)
		p.discontinuous = false
	}

	last := len(p.periods) - 1
	p.periods[last] = append(p.periods[last], s)
	p.segments = append(p.segments, s)
}

// setHeader puts the initialization section of fragmented MP4 before the segments.
func (p *parser) setHeader(attrs map[string]string) error {
	header, err := p.segment(attrs["URI"], attrs["BYTERANGE"])
	if err != nil {
		return err
	}
	if header == p.header {
		return nil
	}

	if len(p.segments) > 0 {
		p.changesHeader = true
		p.discontinuous = true
	}
	p.segments = append(p.segments, header)
	p.header = header
	return nil
}

// segment locates a file, or a range of it. The range has the form
// LENGTH[@OFFSET], and without an offset it follows the segment before.
func (p *parser) segment(uri, byteRange string) (segment, error) {
	file, err := p.locate(uri)
	if err != nil {
		return segment{}, err
	}
	if byteRange == "" {
		return segment{file: file}, nil
	}

	lengthText, offsetText, _ := strings.Cut(byteRange, "@")
	if offsetText == "" {
		offsetText = strconv.FormatInt(p.endOfLastSegment(), 10)
	}

	// Sixty bits leave room to add the two.
	length, lengthErr := strconv.ParseUint(lengthText, 10, 60)
	offset, offsetErr := strconv.ParseUint(offsetText, 10, 60)
	if lengthErr != nil || offsetErr != nil || length == 0 {
		return segment{}, fmt.Errorf("the byte range %q is not LENGTH@OFFSET", byteRange)
	}
	return segment{file: file, offset: int64(offset), length: int64(length)}, nil
}

func (p *parser) endOfLastSegment() int64 {
	if len(p.segments) == 0 {
		return 0
	}
	last := p.segments[len(p.segments)-1]
	return last.offset + last.length
}

var attribute = regexp.MustCompile(`([\w-]+)=(?:"([^"]*)"|([^",\s]*))`)

// attributes reads the first 32 of a tag's NAME=value and NAME="value" pairs.
func attributes(text string) map[string]string {
	all := map[string]string{}
	for _, match := range attribute.FindAllStringSubmatch(text, 32) {
		all[strings.ToUpper(match[1])] = match[2] + match[3]
	}
	return all
}
