package remux

import "bytes"

// signatures are the bytes that mark a container, and where they stand.
var signatures = []struct {
	name   string
	offset int
	magic  string
}{
	{"MP4", 4, "ftyp"},
	{"MP4", 4, "styp"},
	// Older QuickTime files start with any of these.
	{"MP4", 4, "moov"},
	{"MP4", 4, "mdat"},
	{"MP4", 0, "\x00\x00\x00\x08wide"},
	{"MP4", 0, "\x00\x00\x00\x08free"},
	{"Matroska", 0, "\x1a\x45\xdf\xa3"},
	{"MPEG program stream", 0, "\x00\x00\x01\xba"},
	{"AVI", 8, "AVI LIST"},
	{"FLV", 0, "FLV\x01"},
	{"Ogg", 0, "OggS\x00"},
	{"ASF", 0, "\x30\x26\xb2\x75\x8e\x66\xcf\x11"},
}

// Container names the container of a file from its first 16 bytes or more. It
// is "" for a transport stream and for anything unknown. QuickTime counts as
// "MP4" and WebM as "Matroska".
func Container(head []byte) string {
	for _, s := range signatures {
		if len(head) > s.offset && bytes.HasPrefix(head[s.offset:], []byte(s.magic)) {
			return s.name
		}
	}
	return ""
}
