package naming

import (
	"path"
	"strings"
	"testing"
)

func TestAFilmsTitleAndYear(t *testing.T) {
	type film struct {
		title string
		year  int
	}
	for file, want := range map[string]film{
		"Movies/Tides (2024)":                           {"Tides", 2024},
		"Tides (2024) [imdbid-tt1]/Tides (2024) - 4K":   {"Tides", 2024},
		"Movies/Tides (2024) {edition-Final Cut}":       {"Tides", 2024},
		"Tides (2024)/abc-tds-1080p":                    {"Tides", 2024},
		"Movies/Sky.Runner.2049.2017.1080p.BluRay-GRP":  {"Sky Runner 2049", 2017},
		"Movies/Sky Runner 2049":                        {"Sky Runner 2049", 0},
		"Movies/2001 (1968)":                            {"2001", 1968},
		"Movies/[REC] (2007)":                           {"[REC]", 2007},
		"Movies/...And Back Again":                      {"...And Back Again", 0},
		"Tides/title_t00":                               {"Tides", 0},
		"Kids/Fawn":                                     {"Fawn", 0},
		"War/1917":                                      {"1917", 0},
		"Best of the Year (2020)/Low Water (2019) 720p": {"Low Water", 2019},
	} {
		var got film
		got.title, got.year = Film(path.Base(file), path.Dir(file))
		if got != want {
			t.Errorf("%s is %v, want %v", file, got, want)
		}
	}
}

func TestEpisodes(t *testing.T) {
	const folderSeason = 3
	for stem, want := range map[string]Episode{
		"S01E02": {Season: 1, Number: 2},
		"Harbour (2010) - S01E02 - Fog Bank [WEBDL-1080p][AAC 2.0]": {Series: "Harbour (2010)", Title: "Fog Bank", Season: 1, Number: 2},
		"Harbour - S01E02 - Fog Bank WEBDL-1080p":                   {Series: "Harbour", Title: "Fog Bank", Season: 1, Number: 2},
		"The.Harbour.s10e02.Fog.Bank.720p.HDTV.x264-GRP":            {Series: "The Harbour", Title: "Fog Bank", Season: 10, Number: 2},
		"Harbour S00E01-E02 Fog":                                    {Series: "Harbour", Title: "Fog", Number: 1},
		"Harbour S01E01E02-720p":                                    {Series: "Harbour", Season: 1, Number: 1},
		"Harbour_s01_e02":                                           {Series: "Harbour", Season: 1, Number: 2},
		"Harbour - 2x01 - Hello":                                    {Series: "Harbour", Title: "Hello", Season: 2, Number: 1},
		"News - 2024-11-15 - Storm":                                 {Series: "News", Title: "Storm", Season: 2024},
		"Episode 7":                                                 {Season: 3, Number: 7},
		"07 - Fog":                                                  {Title: "Fog", Season: 3, Number: 7},
		"307 Fog":                                                   {Title: "Fog", Season: 3, Number: 7},
		"[Group] Harbour - 12 [1080p]":                              {Series: "Harbour", Season: 3, Number: 12},
		"Christmas at Sea":                                          {Title: "Christmas at Sea", Season: 3},
	} {
		got := EpisodeInSeason(stem, folderSeason)
		got.start = 0
		got.NamesSeason = false
		if got != want {
			t.Errorf("%s is %+v, want %+v", stem, got, want)
		}
	}

	for _, stem := range []string{"10x10 (2018)", "Tides 1920x1080", "Episode 7", "Concert 2024-11-15", "Class1e2"} {
		if got, ok := EpisodeOf(stem); ok {
			t.Errorf("the film %s is taken for %+v", stem, got)
		}
	}
}

func TestSeasonFolders(t *testing.T) {
	const none = -1
	for folder, want := range map[string]int{
		"Season 01": 1, "season.2": 2, "Season 2024": 2024, "Season 1 (2010)": 1, "S03": 3, "Staffel 4": 4, "Сезон 5": 5, "Specials": 0,
		"Series": none, "Series 7 The Contenders (2001)": none, "S1m0ne": none, "Season of the Storm (2011)": none,
	} {
		got, ok := Season(folder)
		if !ok {
			got = none
		}
		if got != want {
			t.Errorf("%s is season %d, want %d", folder, got, want)
		}
	}
}

func TestParts(t *testing.T) {
	for file, want := range map[string]Part{
		"d/Low Water (2019)-cd1":         {Stem: "Low Water (2019)", Number: 1},
		"d/Low Water (2019) - Disc 12":   {Stem: "Low Water (2019)", Number: 12},
		"d/Low Water (2019) - pt2":       {Stem: "Low Water (2019)", Number: 2, MayStandAlone: true},
		"d/Low.Water.part.b":             {Stem: "Low.Water", Number: 2, MayStandAlone: true},
		"d/Low Water (CD 2)":             {Stem: "Low Water", Number: 2},
		"d/Low.Water.CD2.XviD":           {Stem: "Low.Water.XviD", Number: 2},
		"Low Water/cd1":                  {Stem: "Low Water", Number: 1},
		"d/Hallows Part 1 (2010)":        {},
		"Dunes Part 2 (2024)/Dunes pt 2": {Stem: "Dunes", Number: 2, MayStandAlone: true},
		"Dunes Part 1/Dunes Part 1":      {},
		"d/Counterpart 2":                {},
		"d/Tides-cd0":                    {},
	} {
		got, ok := PartOf(path.Base(file), path.Dir(file))
		if !ok {
			got = Part{}
		}
		if got != want {
			t.Errorf("%s is %+v, want %+v", file, got, want)
		}
	}
}

func TestExtraFiles(t *testing.T) {
	for file, want := range map[string]Extra{
		"d/trailer": SureExtra, "d/Sample": SureExtra, "d/theme": SureExtra, "d/sample-tides": SureExtra,
		"d/Tides (2024)-trailer2": SureExtra, "d/Tides (2024) Trailer": SureExtra, "d/Tides.sample": SureExtra,
		"d/Making Of-behindthescenes": SureExtra, "d/S01E01-deleted": SureExtra,
		"d/the-big-short": ExtraIfWithAFilm, "d/The Long Trailer": ExtraIfWithAFilm,
		"The Long Trailer (1954)/The.Long.Trailer": NoExtra, "d/S01E03 - The Trailer": NoExtra,
		"d/Trailer Park (2006)": NoExtra, "d/Theme Park": NoExtra, "d/The Interview (2014)": NoExtra,
	} {
		if got, _ := ExtraFile(path.Base(file), path.Dir(file)); got != want {
			t.Errorf("%s is %v, want %v", file, got, want)
		}
	}
}

func TestTitleNames(t *testing.T) {
	for file, want := range map[string]string{
		"Tides":                            "Tides",
		"Movies/Tides (2024)/Tides (2024)": "Tides (2024)",
		"Movies/Tides (2024) {tmdb-1}/Tides (2024) - 4K": "Tides (2024) - 4K",
		"Movies/Tides (2024)/Tides.2024.720p":            "Tides.2024.720p",
		"Movies/Tides (2024)/Tides":                      "Tides (2024)",
		"Movies/Tides (2024)/Tides [4K]":                 "Tides (2024) - Tides [4K]",
		"Movies/Tides (2024)/movie":                      "Tides (2024) - movie",
		"Movies 4K/Tides (2024)/Tides (2024)":            "Movies 4K - Tides (2024)",
		"Tides Collection/Tides":                         "Tides Collection - Tides",
		"Shows/Harbour/Season 01/S01E01":                 "Harbour - S01E01",
		"Shows/Harbour/Season 01/Harbour S01E01":         "Harbour S01E01",
		"TV/Harbour (2010)/S1/Harbour - S01E01 - Pilot":  "Harbour (2010) - S01E01 - Pilot",
		"Shows/Harbour/Season 02/01":                     "Harbour - Season 02 - 01",
	} {
		trail := strings.Split(file, "/")
		stem := trail[len(trail)-1]
		episode, _ := EpisodeOf(stem)
		if got := TitleName(trail[:len(trail)-1], stem, episode); got != want {
			t.Errorf("%s is named %q, want %q", file, got, want)
		}
	}
}

func FuzzNames(f *testing.F) {
	f.Add("Harbour (2010)", "Harbour - S01E01 - Pilot-cd1")
	f.Add("[x]", "\xff 1x02-trailer")
	f.Fuzz(func(t *testing.T, folder, stem string) {
		Film(stem, folder)
		ExtraFile(stem, folder)
		if part, ok := PartOf(stem, folder); ok && part.Number < 1 {
			t.Errorf("part %d", part.Number)
		}

		episode := EpisodeInSeason(stem, 1)
		if min(episode.Season, episode.Number) < 0 || max(episode.Season, episode.Number) > 9999 {
			t.Errorf("a guide cannot hold %+v", episode)
		}
		if stem != "" && TitleName([]string{folder}, stem, episode) == "" {
			t.Error("the name is empty")
		}
	})
}
