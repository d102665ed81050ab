package watch

import (
	"path/filepath"
	"slices"
	"strings"
)

// filmExtensions are in order of preference. Of two files with one name, a
// transport stream is likely the other's conversion, and sound alone an extra.
var filmExtensions = [][]string{
	strings.Fields(".ts .m2ts .mts .m2t .tp .trp"),
	strings.Fields(".mp4 .m4v .m4a .mov .mkv .mpg .mpeg .vob .avi .flv"),
	strings.Fields(".m3u8 .m3u .webm .3gp .3g2 .mxf .ogv .wmv .asf .f4v .divx .dv .rm .rmvb"),
	strings.Fields(".mp3 .mp2 .aac .ac3 .eac3 .dts .flac .wav .aif .aiff .caf .ogg .oga .opus .mka .m4b .wma"),
}

// extensionRank is a file's row in filmExtensions, or the number of rows if it is in none.
func extensionRank(path string) int {
	extension := strings.ToLower(filepath.Ext(path))
	for rank, extensions := range filmExtensions {
		if slices.Contains(extensions, extension) {
			return rank
		}
	}
	return len(filmExtensions)
}

func namedAsFilm(path string) bool { return extensionRank(path) < len(filmExtensions) }

// NamedAsContainer reports that a file has a film's extension, and not that of a transport stream.
func NamedAsContainer(path string) bool { return namedAsFilm(path) && extensionRank(path) > 0 }

func namedAsSound(path string) bool { return extensionRank(path) == len(filmExtensions)-1 }

// metadataExtensions are those of what media servers and downloaders leave beside films, and a guide has no use for.
var metadataExtensions = strings.Fields(".tbn .webp .gif .svg .bmp .bif .xml .json .txt .nfo-orig .vsmeta .edl .url .sfv .md5 .srr .db .ini")

// pictureSubtitleExtensions are those of subtitles that are not text.
var pictureSubtitleExtensions = strings.Fields(".sup .idx .sub")
