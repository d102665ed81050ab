package playlist

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const header, end = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n", "\n#EXT-X-ENDLIST\n"

// play joins the tracks of film.m3u8 in a folder of small files, beside which lies another.
func play(t *testing.T, text string) (string, error) {
	outer := t.TempDir()
	dir := filepath.Join(outer, "film")
	for name, content := range map[string]string{
		"../outside.ts": "outside", "a.ts": "abc", "b c.ts": "def", "50%.ts": "ghi", "empty.ts": "", "sub/é.ts": "jkl",
		"sub/high.m3u8": header + "é.ts\n../a.ts" + end, "low.m3u8": header + "a.ts" + end,
		"film.m3u8": strings.ReplaceAll(text, "DIR", dir),
	} {
		path := filepath.Join(dir, name)
		if os.MkdirAll(filepath.Dir(path), 0o700) != nil || os.WriteFile(path, []byte(content), 0o600) != nil {
			t.Fatal("cannot write", path)
		}
	}
	if err := os.Symlink("../outside.ts", filepath.Join(dir, "link.ts")); err != nil {
		t.Fatal(err)
	}
	film, err := Open(filepath.Join(dir, "film.m3u8"))
	if err != nil {
		return "", err
	}
	defer film.Close()
	var joined strings.Builder
	for _, track := range film.Tracks {
		if err := film.Join(t.Context(), &joined, track); err != nil {
			return joined.String(), err
		}
	}
	return joined.String(), nil
}

func TestSegmentsAreJoined(t *testing.T) {
	for text, want := range map[string]string{
		header + "a.ts\nb c.ts\n50%.ts" + end:                                                                   "abcdefghi",
		header + "b%20c.ts?token=1\nsub\\é.ts\nsub/e\u0301.ts\nDIR/a.ts" + end:                                  "defjkljklabc",
		"\uFEFF" + strings.ReplaceAll(header+"\n a.ts "+end, "\n", "\r\n"):                                      "abc",
		header + "#EXT-X-BYTERANGE:1@1\na.ts\n#EXT-X-BYTERANGE:1\na.ts" + end:                                   "bc",
		header + "#EXT-X-KEY:METHOD=NONE\n#EXT-X-MAP:URI=\"b c.ts\"\na.ts" + end:                                "defabc",
		"#EXT-X-STREAM-INF:BANDWIDTH=9\nlow.m3u8\n#EXT-X-STREAM-INF:CODECS=\"a,b\",BANDWIDTH=10\nsub/high.m3u8": "jklabc",
	} {
		if got, err := play(t, text); got != want || err != nil {
			t.Errorf("%q gives %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestWhatCannotBeJoinedIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		header + "http://films.invalid/a.ts" + end:                    "line 3: \"http://films.invalid/a.ts\" is a URL",
		header + "file://DIR/../outside.ts" + end:                     "is a URL",
		"#EXT-X-STREAM-INF:BANDWIDTH=1\nhttps://films.invalid/a.m3u8": "is a URL",
		header + "../outside.ts" + end:                                "outside the playlist's folder",
		header + "DIR/../outside.ts" + end:                            "outside the playlist's folder",
		header + "#EXT-X-MAP:URI=\"../outside.ts\"\na.ts" + end:       "outside the playlist's folder",
		header + "%2e%2e/outside.ts" + end:                            "is missing",
		header + "link.ts" + end:                                      "not a link out of it",
		header + "sub" + end:                                          "not a regular file",
		header + "empty.ts" + end:                                     "cut short",
		header + "#EXT-X-BYTERANGE:4@0\na.ts" + end:                   "cut short",
		header + "#EXT-X-BYTERANGE:-1\na.ts" + end:                    "byte range",
		header + "#EXT-X-KEY:METHOD=AES-128,URI=\"key\"\na.ts" + end:  "encrypted",
		header + "a.ts":                                               "#EXT-X-ENDLIST",
		"#EXTM3U\na.ts":                                               "not an HLS playlist",
		"#EXT-X-STREAM-INF:BANDWIDTH=1\nfilm.m3u8":                    "names another",
	} {
		if got, err := play(t, text); got != "" || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestPeriodsBeginAtDiscontinuitiesWithTheirHeaders(t *testing.T) {
	for words, want := range map[string]string{
		"a b": "[a b]",
		"#EXT-X-DISCONTINUITY a #EXT-X-DISCONTINUITY":                "[a]",
		"a #EXT-X-DISCONTINUITY b c":                                 "[a][b c]",
		"#EXT-X-MAP:URI=h a #EXT-X-DISCONTINUITY b":                  "[h a][h b]",
		"#EXT-X-MAP:URI=h a #EXT-X-DISCONTINUITY #EXT-X-MAP:URI=i b": "[h a][i b]",
		"#EXT-X-MAP:URI=h a #EXT-X-MAP:URI=h b #EXT-X-MAP:URI=i c":   "[h a b][i c]",
	} {
		l, err := parse(header+strings.ReplaceAll(words, " ", "\n")+end, func(uri string) (string, error) { return uri, nil })
		got := ""
		for _, period := range l.track("").Periods() {
			got += fmt.Sprint(list{segments: period.segments}.files())
		}
		if got != want || err != nil {
			t.Errorf("%q gives %s, %v; want %s", words, got, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(header + "#EXT-X-MAP:URI=\"a\",BYTERANGE=\"1@2\"\n#EXT-X-BYTERANGE:1\na%20b" + end)
	f.Add("#EXT-X-MEDIA:TYPE=AUDIO,URI=\"..\\a\"\n#EXT-X-STREAM-INF:BANDWIDTH=1\n/b")
	folder, err := openFolder(filepath.Join(f.TempDir(), "film.m3u8"))
	if err != nil {
		f.Fatal(err)
	}
	defer folder.Close()
	f.Fuzz(func(t *testing.T, text string) {
		l, _ := parse(text, func(uri string) (string, error) { return folder.locate(".", uri) })
		for _, s := range l.segments {
			if !filepath.IsLocal(s.file) || s.offset < 0 || s.length < 0 {
				t.Errorf("segment %+v", s)
			}
		}
	})
}
