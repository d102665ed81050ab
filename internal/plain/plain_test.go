package plain

import "testing"

func TestText(t *testing.T) {
	for text, want := range map[string]string{
		"Amélie 映画 <b>":      "Amélie 映画 <b>",
		"\x1b[2J\r\n\t":      `\x1b[2J\r\n\t`,
		"\u009b\u202e\u2028": `\u009b\u202e\u2028`,
		"\x9b":               "\uFFFD",
	} {
		if got := Text(text); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}
