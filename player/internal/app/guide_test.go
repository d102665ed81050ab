package app

import (
	"bytes"
	"image"
	"image/jpeg"
	"testing"
)

func TestAPosterIsDecodedOnlyIfWholeAndSmall(t *testing.T) {
	file := func(width int) []byte {
		var out bytes.Buffer
		if err := jpeg.Encode(&out, image.NewGray(image.Rect(0, 0, width, 8)), nil); err != nil {
			t.Fatal(err)
		}
		return out.Bytes()
	}
	widest := file(maxPosterSide)
	if decodePoster(widest) == nil {
		t.Error("refused one at the limit")
	}
	for name, bad := range map[string][]byte{"missing": nil, "cut": widest[:len(widest)-50], "too wide": file(maxPosterSide + 1)} {
		if decodePoster(bad) != nil {
			t.Errorf("took one that is %s", name)
		}
	}
}

func TestAGuidesTextStaysText(t *testing.T) {
	if got, want := oneLine(" <b>A\n\tplot\u202e\x1b "), `<b>A plot\u202e\x1b`; got != want {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestLanguageNames(t *testing.T) {
	for code, want := range map[string]string{"eng": "English", "fre": "French", "deu": "German", "und": "", "": "", "qaa": "qaa", "\x1b[m": `\x1b[m`} {
		if got := languageName(code); got != want {
			t.Errorf("%q is %q, want %q", code, got, want)
		}
	}
}
