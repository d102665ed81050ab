package budget

import (
	"strings"
	"testing"
)

func TestWhatIsKept(t *testing.T) {
	// A file is named by its title's letter and a version, and the one that each title has now is 2.
	for name, c := range map[string]struct {
		files, preferred string
		only             bool
		budget           int64
		order, story     string
	}{
		"all fit":                   {budget: 30, order: "a b c", story: "+a2 +b2 +c2"},
		"the preferred come first":  {preferred: "c", budget: 20, order: "c a b", story: "+c2 +a2"},
		"what is held stays":        {files: "c2", budget: 20, order: "c a b", story: "+a2"},
		"but not before a choice":   {files: "b2 c2", preferred: "a", budget: 20, order: "a b c", story: "-c2 +a2"},
		"an old version goes first": {files: "a1", budget: 10, order: "a b c", story: "-a1 +a2"},
		"so does a title that left": {files: "z1 c2", preferred: "a", only: true, budget: 20, order: "a", story: "-z1 +a2"},
		"a smaller budget":          {files: "a2 b2", budget: 10, order: "a b c", story: "-b2"},
	} {
		var files []File
		for _, file := range strings.Fields(c.files) {
			files = append(files, File{file, strings.Trim(file[:1], "z"), 10})
		}
		s, story := New(files, c.budget), ""
		order := s.Order([]string{"a", "b", "c"}, strings.Fields(c.preferred), c.only)
		for _, title := range order {
			held, fits, stale := s.Claim(File{title + "2", title, 10})
			for _, file := range append(stale, s.MakeRoom()...) {
				story += " -" + file
			}
			if fits && !held {
				story += " +" + title + "2"
			}
		}
		if strings.Join(order, " ") != c.order || strings.TrimSpace(story) != c.story {
			t.Errorf("%s: %v:%s", name, order, story)
		}
	}
}
