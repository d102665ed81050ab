package schedule

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// checkTreeComesBack plans the titles again from their printed tree, and expects the same loops.
func checkTreeComesBack(t *testing.T, plans []*Plan, loss float64) {
	t.Helper()
	text, err := plans[0].Tree()
	if err != nil {
		t.Fatal(err)
	}
	var titles []Title
	for _, p := range plans {
		titles = append(titles, p.Title)
	}
	again, err := Share(titles, Options{Scheme: "tree", Tree: text, Loss: loss})
	if err != nil {
		t.Fatal(err)
	}
	for i, p := range plans {
		// Parity suits the channels asked for, and a tiny title leaves some out of its tree.
		if p.stream.Packets == again[i].stream.Packets && !slices.Equal(p.Schedule.Loops, again[i].Schedule.Loops) {
			t.Errorf("title %d has other loops from its tree", i+1)
		}
	}
}

func TestTreePrintsAsInThePapers(t *testing.T) {
	for _, c := range []struct {
		o       Options
		packets int
		want    string
	}{
		{Options{Scheme: "rfs", Channels: 3, M: 1}, 90, "C1: 1\nC2: (2, (4, 5))\nC3: (3, (6, 7), (8, 9))\n"},
		{Options{Scheme: "rr2", Channels: 1, M: 4}, 50, "C1: ((4, 5), (6, 7, 8))\n"},
		{Options{Scheme: "hpb", Channels: 2, Beta: 4}, 130, "C1: (4, 5, 6, 7)\nC2: ((8, 9), (14, 15, 16), (10, 11), (12, 13))\n"},
		{Options{Scheme: "rfs", Channels: 1, M: 3}, 2, "C1: (3, 4, -)\n"},
	} {
		if got, err := verifiedPlan(t, evenClip(c.packets, time.Minute), c.o).Tree(); got != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.o.Scheme, got, err, c.want)
		}
	}
	if _, err := verifiedPlan(t, evenClip(100, time.Minute), Options{}).Tree(); !errors.Is(err, ErrOption) {
		t.Errorf("spread's tree: got %v", err)
	}
}

const (
	sharedFirstFive  = "1_1; 1_2; (2_1, 2_2); (3_1, 3_2, (6_1, 6_2)); (4_1, 4_2, (8_1, 8_2), (9_1, 9_2));"
	sevenOnSixLeaves = "(((7_1, 7_2), 11_2), 5_1, (10_1, (7_1, 7_2)), 5_2, ((7_2, 7_1), 10_2))"
)

// The schedules of Bar-Noy, Ladner and Tamir. A page plays for a second.
func TestPrintedSchedulesKeepTheirWaits(t *testing.T) {
	for _, c := range []struct {
		section, tree string
		pages, waits  []int
	}{
		{"3.1", "C_1 : (2, (4, 5)); C_2 : (3, (6, 8), (7, 9)).", []int{8}, []int{2}},
		{"3.2", sharedFirstFive + "(5_1, 5_2, 7_1, 7_2, (10_1, 10_2))", []int{10, 10}, []int{1, 1}},
		{"3.3", "(3_1, 3_2, (6_1, 6_2)); (4_1, 4_2, (8_1, 8_2), (12_1, 12_2, 13_1));" + strings.Replace(sevenOnSixLeaves, "11_2", "11_1", 1) +
			"; ((11_2, 9_1, 9_2), (15_1, 15_2, 16_1, 16_2, 17_1), (13_2, 14_1, 14_2, 17_2))", []int{15, 15}, []int{3, 3}},
		{"7.1", "1; (2, (4, 5)); (3, (6, 7))", []int{7}, []int{1}},
		{"7.2", sharedFirstFive + sevenOnSixLeaves, []int{10, 11}, []int{1, 1}},
		{"7.3", "(3_1, (11_1, 9_1, 9_2), (6_1, 6_2)); (4_1, 4_2, (8_1, 8_2), (12_1, 12_2, 13_2));" + sevenOnSixLeaves, []int{10, 10}, []int{3, 4}},
	} {
		var titles []Title
		for _, pages := range c.pages {
			titles = append(titles, evenClip(10*pages, time.Duration(pages)*time.Second))
		}
		plans, err := Share(titles, Options{Scheme: "tree", Tree: c.tree})
		if err != nil {
			t.Errorf("§%s: %v", c.section, err)
			continue
		}
		for i, p := range plans {
			if p.MaxWait != time.Duration(c.waits[i])*time.Second || p.Verify() != nil {
				t.Errorf("§%s: title %d waits %v, want %d s", c.section, i+1, p.MaxWait, c.waits[i])
			}
		}
		checkTreeComesBack(t, plans, 0)
	}
}

func TestTreeAcceptsAnyLayout(t *testing.T) {
	for _, o := range []Options{
		{Tree: "(2,(4,5))\n(3,(6,8),(7,9))"},
		{Tree: "\uFEFF# (née\r\nC1:\t(2,\u00a0(4, 5)) # one\r\n\r\nc2 : (3,\r(6, 8), # two\u2028(7, 9));\n"},
		{Tree: "(1, (3, 4))\r(2, (5, 7), (6, 8))\r-", M: 2},
	} {
		o.Scheme = "tree"
		if p := verifiedPlan(t, evenClip(80, 8*time.Second), o); p.MaxWait != 2*time.Second || p.Groups != 2 {
			t.Errorf("%q waits %v on %d groups", o.Tree, p.MaxWait, p.Groups)
		}
	}
}

func TestFaultyTreesAreExplained(t *testing.T) {
	long(t)
	for _, c := range []struct{ tree, want string }{
		{"", "at least one page"},
		{"# nothing\n-", "at least one page"},
		{"1\r\n(2,\u00a0x)", `line 2, column 5: expected a page, "-" or "(", found "x"`},
		{"1\r(2 3)", `line 2, column 4: expected "," or ")"`},
		{"1\n (2, (3, 4)", `line 2, column 2: this "(" is never closed`},
		{"(2, 3))", `line 1, column 7: expected ";" or a new line`},
		{"(2, \x1b)", `found "\x1b"`},
		{"(0, 1)", "line 1, column 2: a number must lie between"},
		{"99999999999999999999", "a number must lie between"},
		{"1; (2, 4)", "page 3 is never sent"},
		{"1; (2, (3, 4, 5))", "page 3 can be late by 3 of its slots; send it more often, or give --m 4"},
		// As printed in §7.1 of Bar-Noy, Ladner and Tamir.
		{"(3, (6, 7), (9, 10, 11)); ((4, 5), ((8, (16, 17)), (12, 13, 14, 15)));" +
			"((18, 19, 20), (21, 22, 23, 29), (24, 25, 26, 27, 28))", "page 12 can be late by 4"},
		{"1_1; 1_2", "there is no title 2"},
		{strings.Repeat("(", 1<<20), "column 65: more than 64 levels"},
		{strings.Repeat("(-,", 30) + "1" + strings.Repeat(")", 30), "a period of more than"},
		{strings.Repeat("1\n", model.MaxChannels+1), "line 513, column 1: more than 512 channels"},
		{"(" + strings.Repeat("-,", model.MaxPages) + "1)", "more than 2097152 leaves"},
		{strings.Repeat(" ", MaxTreeBytes+1), "a tree is at most"},
	} {
		_, err := New(evenClip(100, time.Minute), Options{Scheme: "tree", Tree: c.tree})
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %v, want %q", c.tree, err, c.want)
		}
	}
}

func FuzzTree(f *testing.F) {
	for _, seed := range []string{"((4, 5), (6, 7, 8))", "C1: 1 # a\r\nC2: (2, (3, -), 2)", "(3, (4, 5), 3, (5, 4));", "(1_1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, err := New(evenClip(60, time.Second), Options{Scheme: "tree", Tree: text})
		if err != nil {
			if !errors.Is(err, ErrOption) && !errors.Is(err, ErrImpossible) || strings.ContainsAny(err.Error(), "\n\r\x1b") {
				t.Fatalf("unclear error %q", err)
			}
			return
		}
		printed, err := p.Tree()
		if err != nil {
			t.Fatal(err)
		}
		verifiedPlan(t, p.Title, Options{Scheme: "tree", Tree: printed})
	})
}
