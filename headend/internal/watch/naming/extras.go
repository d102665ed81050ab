package naming

import (
	"regexp"
	"slices"
)

// Extra is how surely a name is that of an extra: a trailer, an interview or the like, which goes with a film and is not one.
type Extra int

// The answers.
const (
	NoExtra Extra = iota
	// ExtraIfWithAFilm is a name that a film or a category may have too, as "the-big-short" and "Shorts" do.
	ExtraIfWithAFilm
	SureExtra
)

var (
	sureExtraFolders  = list("extras, trailers, trailer, featurettes, behind the scenes, deleted scenes, samples, sample, backdrops, theme music")
	otherExtraFolders = list("interviews, scenes, shorts, clips, other, bonus")

	sureExtraStem = regexp.MustCompile(`(?i)(^(trailer|sample|theme)|[-._](trailer|sample)|[)\]] (trailer|sample)` +
		`|-(behindthescenes|deleted|deletedscene|featurette))[ -]?\d{0,2}$|^sample-`)
	otherExtraStem = regexp.MustCompile(`(?i)( trailer| sample|-scene|-clip|-interview|-short|-other|-extra)[ -]?\d{0,2}$`)
)

// ExtraFolder judges a folder's name.
func ExtraFolder(name string) Extra {
	switch name := phrase(name); {
	case slices.Contains(sureExtraFolders, name):
		return SureExtra
	case slices.Contains(otherExtraFolders, name):
		return ExtraIfWithAFilm
	}
	return NoExtra
}

// ExtraFile judges a file's stem, and returns what stands before the word that marks it. A film
// whose folder has that word in its name is no extra, and nor is an episode called "The Trailer".
func ExtraFile(stem, folder string) (extra Extra, film string) {
	if StartsAs(folder, stem) {
		return NoExtra, ""
	}
	if mark := sureExtraStem.FindStringIndex(stem); mark != nil {
		return SureExtra, stem[:mark[0]]
	}

	mark := otherExtraStem.FindStringIndex(stem)
	if mark == nil || (stem[mark[0]] == ' ' && seasonAndEpisode.MatchString(stem)) {
		return NoExtra, ""
	}
	return ExtraIfWithAFilm, stem[:mark[0]]
}
