package watch

import (
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pagodacast/pagodacast/headend/internal/title/sidecar"
	"github.com/pagodacast/pagodacast/headend/internal/watch/naming"
)

// posterStems are those of the picture that stands for a whole folder, in order of preference.
var posterStems = []string{"poster", "folder", "cover", "default", "movie", "show"}

// addFilms makes a film of each stack, with its name and its sidecars.
func (l *libraryFolder) addFilms(stacks []stack) {
	sets := make([]sidecar.Set, len(stacks))
	for i, s := range stacks {
		sets[i] = l.ownSidecars(s)
		l.dropSubtitles(sets[i].Subtitles)
	}

	isAlone := len(stacks) == 1 && !naming.IsCategory(l.name())
	for _, file := range slices.Sorted(maps.Keys(l.subtitles)) {
		if isAlone && l.isFolderOf(stacks[0].stem) {
			tags := strings.TrimPrefix(TitleName(file), stacks[0].stem)
			sets[0].Subtitles = append(sets[0].Subtitles, sidecar.SubtitleFile{Path: file, Tags: tags})
		} else {
			l.skip(file, subtitleOfNoFilm)
		}
	}

	for i, s := range stacks {
		l.addFilm(s, sets[i], isAlone)
	}
}

// ownSidecars are those that are named after a film, or after one of its parts.
func (l *libraryFolder) ownSidecars(s stack) sidecar.Set {
	if TitleName(s.paths[0]) == s.stem {
		return l.sidecars.Of(s.paths[0])
	}

	set := l.sidecars.OfStem(l.prefix(), s.stem).Or(l.sidecars.Of(s.paths[0]))
	for i, path := range s.paths {
		for _, file := range l.sidecars.Of(path).Subtitles {
			file.Part = i + 1
			set.Subtitles = append(set.Subtitles, file)
		}
	}
	return set
}

// isFolderOf reports that the folder's name, or its movie.nfo, makes it that of the film with a stem.
func (l *libraryFolder) isFolderOf(stem string) bool {
	if naming.IsCategory(l.name()) {
		return false
	}
	return naming.HasYear(l.name()) || naming.StartsAs(stem, l.name()) || l.hasNFO("movie")
}

// addFilm takes the film's own sidecars, and whether it is the only one in a folder that is no category.
func (l *libraryFolder) addFilm(s stack, set sidecar.Set, isAlone bool) {
	var files []File
	for _, path := range s.paths {
		file, ok := l.stat(path)
		if !ok {
			return
		}
		files = append(files, file)
	}

	// "Pilot Part 1" by itself is named as the whole would be, and yet is shown as what it is.
	shown := s.stem
	if len(files) == 1 {
		shown = TitleName(files[0].Path)
	}
	if episode, isEpisode := l.episodeOf(shown); isEpisode {
		set = l.describeEpisode(shown, episode, set)
	} else {
		set = l.describeFilm(shown, set, isAlone)
	}

	below := l.trail[1:]
	film := Film{
		Root: l.root, Path: files[0].Path, Info: files[0].Info, LaterParts: files[1:],
		Name:    l.titleName(s.stem),
		WebPath: path.Join(path.Join(below...), filepath.Base(files[0].Path)),
		key:     keyOf(filepath.Join(l.root.absolute, filepath.Join(below...), s.stem)),
	}
	film.setSidecars(set)
	l.films = append(l.films, film)
}

// titleName is that of the film with a stem, unless another has it.
func (l *libraryFolder) titleName(stem string) string {
	episode, isEpisode := l.episodeOf(stem)
	below := l.trail[1:]

	// The root's own name counts only where it is the film's or the series', as with `serve -r Shows/*`.
	isRootsFilm := len(below) == 0 && naming.HasYear(l.name())
	isInRootsSeason := len(below) == 0 || (len(below) == 1 && isSeason(below[0]))
	isRootsEpisode := isInRootsSeason && isEpisode && episode.Series == ""
	folders := below
	if isRootsFilm || isRootsEpisode {
		folders = l.trail
	}
	return fitName(naming.TitleName(folders, stem, episode), "")
}

// episodeOf reads a stem as an episode's, if it is marked as one or lies in a series' folders.
func (l *libraryFolder) episodeOf(stem string) (naming.Episode, bool) {
	if season, ok := naming.Season(l.name()); ok {
		return naming.EpisodeInSeason(stem, season), true
	}
	if l.series != nil || l.hasNFO("tvshow") {
		return naming.EpisodeInSeason(stem, 1), true
	}
	return naming.EpisodeOf(stem)
}

// describeFilm adds what a film's name implies and, if the folder is its own, that folder's sidecars.
func (l *libraryFolder) describeFilm(stem string, set sidecar.Set, isAlone bool) sidecar.Set {
	set.Implied.Title, set.Implied.Year = naming.Film(stem, l.name())
	if isAlone || l.isFolderOf(stem) {
		set = set.Or(sidecar.Set{NFO: l.sidecars.OfStem(l.prefix(), "movie").NFO, Posters: l.shared().posters(posterStems...)})
	}
	return set
}

// describeEpisode adds what an episode's name implies, and the sidecars of its season and series.
func (l *libraryFolder) describeEpisode(stem string, episode naming.Episode, set sidecar.Set) sidecar.Set {
	set.Implied = sidecar.Text{Title: episode.Title, Series: episode.Series, Season: episode.Season, Episode: episode.Number}
	here := l.shared()

	show := l.series
	isSeriesFolder := episode.Series == "" || naming.StartsAs(l.name(), episode.Series) || naming.StartsAs(episode.Series, l.name())
	if l.hasNFO("tvshow") || (show == nil && isSeriesFolder) {
		show = here
	}

	if show != nil && (!naming.IsCategory(show.name) || episode.Series == "") {
		set.Implied.Series = naming.SeriesName(show.name)
		set.SeriesNFO = show.sidecars.OfStem(show.path, "tvshow").NFO

		season := fmt.Sprintf("season%02d", episode.Season)
		if episode.Season == 0 {
			season = "season-specials"
		}
		set.Posters = slices.Concat(set.Posters, show.posters(season))
		if show != here {
			set.Posters = slices.Concat(set.Posters, here.posters(season), here.posters(posterStems...))
		}
		set.Posters = slices.Concat(set.Posters, show.posters(posterStems...))
	}

	// A still from the episode is wide, so it makes the worst poster.
	set.Posters = slices.Concat(set.Posters, here.posters(stem+"-thumb"))
	return set
}

// posters finds the folder's pictures with those stems.
func (s *sharedSidecars) posters(stems ...string) (paths []string) {
	for _, stem := range stems {
		paths = append(paths, s.sidecars.OfStem(s.path, stem).Posters...)
	}
	return paths
}
