package remux

import "bytes"

// signatures are the bytes that mark a container, and where they stand.
var signatures = []struct {
	name   string
	offset int
	magic  string
}{
	{"MP4", 4, "ftyp"},
	// A media segment starts with any of these.
	{"MP4", 4, "styp"},
	{"MP4", 4, "sidx"},
	{"MP4", 4, "moof"},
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
	{"MXF", 0, "\x06\x0e\x2b\x34\x02\x05\x01\x01"},
	{"RealMedia", 0, ".RMF\x00"},
	{"WAV", 8, "WAVE"},
	{"AIFF", 8, "AIFF"},
	{"AIFF", 8, "AIFC"},
	{"CAF", 0, "caff\x00\x01"},
	{"FLAC", 0, "fLaC"},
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

// MayBeSound reports whether a file starts as MP3, AAC or AC-3 does. So may a
// transport stream that is cut or tagged, so try that first.
func MayBeSound(head []byte) bool {
	id3Tag := bytes.HasPrefix(head, []byte("ID3"))
	ac3Sync := bytes.HasPrefix(head, []byte{0x0b, 0x77})
	mpegAudioSync := len(head) > 1 && head[0] == 0xff && head[1]&0xe0 == 0xe0
	return id3Tag || ac3Sync || mpegAudioSync
}
