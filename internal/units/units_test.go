package units

import (
	"math"
	"testing"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]int64{"256M": 256e6, "1.5 GB": 15e8, "64MiB": 64 << 20, "2k": 2000, "17": 17, "3 bytes": 3} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("size %q: %d, %v", text, got, err)
		}
	}
	for text, want := range map[string]float64{"5M": 5e6, "800k": 8e5, "2.5 Mb/s": 25e5, "1Gbps": 1e9, "5Mbit": 5e6} {
		if got, err := ParseRate(text); got != want || err != nil {
			t.Errorf("rate %q: %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]float64{"1%": 0.01, "0.3": 0.3, "0": 0, "100 %": 1} {
		if got, err := ParseShare(text); got != want || err != nil {
			t.Errorf("share %q: %v, %v", text, got, err)
		}
	}
}

func TestAmbiguousOrImpossibleValuesAreRefused(t *testing.T) {
	for _, text := range []string{"", "M", "-1", "NaN", "inf", "1e30", "1,5M", "5MM", "9999999T"} {
		_, sizeErr := ParseSize(text)
		_, rateErr := ParseRate(text)
		_, shareErr := ParseShare(text)
		if sizeErr == nil || rateErr == nil || shareErr == nil {
			t.Errorf("%q: %v, %v, %v", text, sizeErr, rateErr, shareErr)
		}
	}
	if _, err := ParseRate("5MB/s"); err == nil {
		t.Error("bytes a second passed for bits")
	}
	if _, err := ParseShare("1"); err == nil {
		t.Error("1 passed, which may mean 1% or all")
	}
}

func TestFormat(t *testing.T) {
	for _, c := range [][2]string{
		{Size(0), "0 B"}, {Size(999_600), "1 MB"}, {Size(1_654_000_000), "1.65 GB"},
		{SizeAtLeast(1_654_000_000), "1.66 GB"}, {Rate(31_830_000), "31.8 Mb/s"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %s, want %s", c[0], c[1])
		}
	}
}

func FuzzSizesAndRates(f *testing.F) {
	for _, seed := range []string{"256M", "1.5 GiB", "2.5 Mb/s", "1%", "1e3k"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if size, err := ParseSize(text); err == nil {
			if size < 0 {
				t.Fatalf("%q is %d", text, size)
			}
			enough, err := ParseSize(SizeAtLeast(size))
			if size < 1e14 && err != nil {
				t.Fatalf("%q is %d, which cannot be read back: %v", text, size, err)
			}
			if size < 1e14 && enough < size {
				t.Fatalf("%q is %d, and at least %d", text, size, enough)
			}
		}

		outside := func(value, most float64) bool { return math.IsNaN(value) || value < 0 || value > most }
		if rate, err := ParseRate(text); err == nil && outside(rate, largest) {
			t.Fatalf("%q is a rate of %v", text, rate)
		}
		if share, err := ParseShare(text); err == nil && outside(share, 1) {
			t.Fatalf("%q is a share of %v", text, share)
		}
	})
}

func TestCountIsSingularOnlyForOne(t *testing.T) {
	for n, want := range []string{"0 stalls", "1 stall", "2 stalls"} {
		if got := Count(n, "stall"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
