package groups

import (
	"cmp"
	"fmt"
	"iter"
	"net/netip"
	"slices"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// Lineup is what this head-end sends at one moment.
type Lineup interface {
	Titles() iter.Seq[OwnTitle]
	// TitlesOn gives the titles that have packets on a data group.
	TitlesOn(group netip.AddrPort) []OwnTitle
}

// OwnTitle is what tells one of this head-end's titles from another's, as its announcement has it.
type OwnTitle struct {
	Name     string
	SHA256   wire.Digest
	Content  uint32
	Revision uint64
}

// Conflict is another sender in the way of a title. A standby that sends the same is none.
type Conflict struct {
	// Title is ours, and OtherTitle is the sender's.
	Title, OtherTitle string
	Sender            netip.Addr
	// Group is a data group that both send on. If it is not valid, they have one name and other content.
	Group netip.AddrPort
}

// Problem says what is wrong, and the cure.
func (c Conflict) Problem() string {
	if c.Group.IsValid() {
		return fmt.Sprintf("another sender has other content on the same groups, such as %v; give one of the head-ends another --group", c.Group)
	}
	return "another sender has a title of the same name with other content, so boxes may get either; rename or remove one"
}

func compareConflicts(a, b Conflict) int {
	return cmp.Or(
		cmp.Compare(a.Title, b.Title),
		cmp.Compare(a.OtherTitle, b.OtherTitle),
		a.Sender.Compare(b.Sender),
		a.Group.Compare(b.Group),
	)
}

// conflicts compares what has been heard with our titles. The result is sorted.
func (n *neighbours) conflicts(ours Lineup) (all []Conflict) {
	if len(n.titles) == 0 {
		return nil
	}

	hashes := map[string]wire.Digest{}
	for own := range ours.Titles() {
		hashes[own.Name] = own.SHA256
	}

	for _, heard := range n.titles {
		if own, sameName := hashes[heard.name]; sameName && own != heard.sha256 {
			all = append(all, Conflict{Title: heard.name, OtherTitle: heard.name, Sender: heard.sender})
		}
		all = append(all, heard.groupConflicts(ours)...)
	}

	slices.SortFunc(all, compareConflicts)
	return slices.Compact(all)
}

// groupConflicts has one conflict for each of our titles that shares a group with this one, on the first such group.
func (t *heardTitle) groupConflicts(ours Lineup) (all []Conflict) {
	for _, group := range t.groups {
		titles := ours.TitlesOn(group)
		if slices.ContainsFunc(titles, func(own OwnTitle) bool { return own.Content == t.content }) {
			continue // a standby
		}

		for _, own := range titles {
			if !slices.ContainsFunc(all, func(c Conflict) bool { return c.Title == own.Name }) {
				all = append(all, Conflict{Title: own.Name, OtherTitle: t.name, Sender: t.sender, Group: group})
			}
		}
	}
	return all
}
