package watch

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func write(t *testing.T, dir, name string, data []byte) {
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestListFolder(t *testing.T) {
	dir := t.TempDir()
	for _, name := range strings.Fields(`a.mkv a.ts a.NFO A-Poster.JPG a.srt z.srt b.webm b.jpg c.3GP c.mp3 d.avi d.mp4 .hidden.ts ...e.ts show0.ts show1.ts`) {
		write(t, dir, name, nil)
	}
	must(0, os.Mkdir(filepath.Join(dir, "extras"), 0o700))
	must(0, os.Mkdir(filepath.Join(dir, "low"), 0o700))
	must(0, os.Symlink("gone", filepath.Join(dir, "link.ts")))
	write(t, dir, "show.m3u8", []byte("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=2\nhigh.m3u8\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow/index.m3u8\n"))
	write(t, dir, "high.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\nshow0.ts\nshow1.ts\n"))
	write(t, dir, "favourites.m3u8", []byte("#EXTM3U\n#EXTINF:1,B\nb.webm\n")) // hides no film

	listing := must(ListFolder(dir, false))
	var films []string
	for _, path := range listing.Films {
		films = append(films, filepath.Base(path))
	}
	if want := strings.Fields("a.ts b.webm c.3GP d.avi favourites.m3u8 show.m3u8"); !slices.Equal(films, want) {
		t.Errorf("films %v, want %v", films, want)
	}
	reasons := map[string]string{
		"a.mkv": `"a.ts" is the title`, "z.srt": "no film beside it", "...e.ts": "--recursive", "c.mp3": `"c.3GP" is the title`, "d.mp4": `"d.avi" is the title`,
		"extras": "--recursive", "link.ts": "leads nowhere",
	}
	for _, skipped := range listing.Skipped {
		if want, ok := reasons[filepath.Base(skipped.Path)]; !ok || !strings.Contains(skipped.Reason, want) {
			t.Errorf("skipped %v, want %q", skipped, want)
		}
	}
	if len(listing.Skipped) != len(reasons) {
		t.Errorf("skipped %v", listing.Skipped)
	}
}

func TestListFolderOfOpaqueFiles(t *testing.T) {
	dir := t.TempDir()
	for _, name := range strings.Fields("firmware.bin Firmware.nfo firmware-poster.jpg logo.jpg") {
		write(t, dir, name, nil)
	}
	want := []string{filepath.Join(dir, "firmware.bin"), filepath.Join(dir, "logo.jpg")}
	if listing := must(ListFolder(dir, true)); !slices.Equal(listing.Films, want) || len(listing.Skipped) > 0 {
		t.Errorf("got %v", listing)
	}
}

func TestFiles(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"b.TS", "a.mkv", "notes.txt", ".hidden.ts"} {
		write(t, dir, name, nil)
	}
	if got := must(Files([]string{dir}, false)); !slices.Equal(got, []string{filepath.Join(dir, "a.mkv"), filepath.Join(dir, "b.TS")}) {
		t.Errorf("found %v", got)
	}
	if _, err := Files([]string{dir, "elsewhere/a.ts"}, false); err == nil || !strings.Contains(err.Error(), "rename one") {
		t.Errorf("two files for one title: %v", err)
	}
	if _, err := Files([]string{t.TempDir()}, false); err == nil {
		t.Error("accepted an empty folder")
	}
}
