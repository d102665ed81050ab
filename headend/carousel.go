package headend

import (
	"time"

	"github.com/pagodacast/pagodacast/internal/wire"
)

// announceEvery is the time in which every title is announced once.
const announceEvery = 200 * time.Millisecond

// carousel is what goes round on the announce group. It never changes: to announce
// something else a broadcast makes another, and cursors take it up at their next datagram.
type carousel struct {
	links         links
	announcements []wire.Announcement // in the order of the programs
	fragments     []programFragment
}

type programFragment struct {
	wire.Fragment
	program *program
}

func (c *carousel) tick() time.Duration { return announceEvery / time.Duration(len(c.fragments)) }

// announce replaces the announcements of all the programs.
func (b *Broadcast) announce(l links) {
	c := &carousel{links: l}
	for _, p := range b.programs {
		a := p.announcedWith(l)
		c.announcements = append(c.announcements, a)
		for _, fragment := range a.Fragments() {
			c.fragments = append(c.fragments, programFragment{fragment, p})
		}
	}
	b.carousel.Store(c)
}

func (p *program) announcedWith(l links) wire.Announcement {
	a := p.announcement
	a.RepairURL, a.DemandURL = l.urls(p.Title)
	return a
}
