package naming

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// systemFolders are made by a NAS, an operating system or a media server, and hold deleted files, old copies or thumbnails.
	systemFolders = list(`#recycle, #snapshot, @eadir, eadir, @tmp, @sharebin, @recycle, @recently-snapshot, @transcode, ~snapshot,
		$recycle.bin, recycler, recycled, system volume information, lost+found, network trash folder, temporary items, __macosx,
		plex versions, metadata, extrafanart, extrathumbs, temprec, tempsbe`)
	discFolders     = list("video_ts, audio_ts, bdmv, certificate, hvdvd_ts")
	subtitleFolders = list("subs, sub, subtitles, subtitle")
	// categories sort a library by kind, and say nothing of any one title.
	categories = list("movies, movie, films, film, shows, tv, tv shows, tvshows, tv series, series, television, videos, media, library")
)

// IsHidden reports a name that starts with a dot. An ellipsis, as in "...And Back Again", hides nothing.
func IsHidden(name string) bool {
	return strings.HasPrefix(name, ".") && !strings.HasPrefix(name, "...")
}

// IsSystemFolder reports a folder that some program keeps for itself, or has yet to finish unpacking.
func IsSystemFolder(name string) bool {
	name = strings.ToLower(name)
	return slices.Contains(systemFolders, name) || strings.HasSuffix(name, ".trickplay") || strings.HasPrefix(name, "_unpack_")
}

// IsDiscFolder reports a folder of a DVD or Blu-ray disc that was copied as it is.
func IsDiscFolder(name string) bool { return slices.Contains(discFolders, strings.ToLower(name)) }

// IsSubtitleFolder reports a folder that holds the subtitles of the films beside it.
func IsSubtitleFolder(name string) bool {
	return slices.Contains(subtitleFolders, strings.ToLower(name))
}

// IsCategory reports a folder such as "Movies" or "TV Shows".
func IsCategory(name string) bool { return slices.Contains(categories, phrase(name)) }

var seasonFolder = regexp.MustCompile(`^(?:season|series|saison|staffel|stagione|temporada|seizoen|säsong|sezon|сезон|s) ?(\d{1,4})(?: |$)`)

// Season reads the name of a season's folder. The specials are season 0.
func Season(folder string) (season int, ok bool) {
	name := phrase(folder)
	if name == "specials" {
		return 0, true
	}

	// "Series 7 The Contenders (2001)" and "S1m0ne" are films, but "Season 1 (2010)" is a season.
	match := seasonFolder.FindStringSubmatch(name)
	if match == nil || (match[0] != name && !strings.HasPrefix(name, "season")) {
		return 0, false
	}
	season, _ = strconv.Atoi(match[1])
	return season, true
}
