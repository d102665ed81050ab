package guard

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// checkAPI compares all the public packages of each release with today's.
func checkAPI(t *testing.T) {
	apicheck := filepath.Join(t.TempDir(), "apicheck")
	must(t, compile("apicheck", "go", "build", "-buildvcs=false", "-o", apicheck, "."))

	forReleasesSince(t, "", func(t *testing.T, release version) {
		must(t, compile(".", apicheck, release.source, today.source))
	})
	runParallel(t, "a moved type is still compared", func(t *testing.T) { checkMovedType(t, apicheck) })
}

// checkMovedType tries apicheck itself on a type that has moved to an internal package and left an alias behind.
func checkMovedType(t *testing.T, apicheck string) {
	const (
		before = `type Title struct{ Name string; Size int }
			func (*Title) Close() {}
			func Open() *Title { return nil }`
		damaged = `type Title struct{ Size int64 }
			func Open() *Title { return nil }`
		alias = `import "example.com/m/internal/moved"
			type Title = moved.Title
			func Open() *Title { return moved.Open() }`
	)
	module := func(public, moved string) string {
		folder := t.TempDir()
		for name, text := range map[string]string{
			"go.mod":                  "module example.com/m\ngo 1.26",
			"public/public.go":        "package public\n" + public,
			"internal/moved/moved.go": "package moved\n" + moved,
		} {
			path := filepath.Join(folder, name)
			must(t, os.MkdirAll(filepath.Dir(path), 0o700))
			must(t, os.WriteFile(path, []byte(text), 0o600))
		}
		return folder
	}
	old := module(before, "")

	must(t, tool(".", apicheck, old, module(alias, before)))

	changes, err := toolOutput(".", apicheck, old, module(alias, damaged))
	if err == nil {
		t.Error("apicheck passes a moved type that has lost a field and a method")
	}
	for _, want := range []string{"Title.Name: removed", "Title.Size: changed from int to int64", "Title).Close: removed"} {
		if !strings.Contains(changes, want) {
			t.Errorf("apicheck does not report %q in:\n%s", want, changes)
		}
	}
}
