package app

import (
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

// heldCheckEvery is how often the folder is searched for an opening that it lacked.
const heldCheckEvery = time.Second

// Starts compares a cold and a preloaded start of the title that is playing.
type Starts struct {
	// Offered says that the broadcast is planned for preloading and that the box has a folder for openings.
	Offered bool
	// Held says that the opening is in that folder.
	Held bool
	// Cold and Preloaded are the latest times to the first byte. Each is zero until it has been measured.
	Cold, Preloaded time.Duration
}

// comparison keeps Starts up to date, over the successive viewings of one title.
type comparison struct {
	Starts

	title receiver.Title
	// forceCold keeps the next viewings from the opening.
	forceCold bool
	checkedAt time.Time
}

// prepare adapts the configuration for a viewing of the title, and reports whether that will play the opening from the disk.
func (c *comparison) prepare(title receiver.Title, config *receiver.Config, demo bool) (preloaded bool) {
	if !title.Equal(c.title) {
		*c = comparison{title: title}
	}
	c.Offered = config.PreloadDir != "" && title.PreloadedWait() < title.MaxWait()
	c.Held = receiver.Preloaded(title, *config)
	c.checkedAt = time.Now()

	// A preloader yields to every viewing that names its folder. The demo's need not, since loopback has room for both.
	if c.forceCold || (demo && !c.Held) {
		config.PreloadDir = ""
	}
	return c.Held && !c.forceCold
}

// update looks for an opening that was lacking, and notes how long the viewing took to start.
func (c *comparison) update(v *Viewing, config receiver.Config) {
	if c.Offered && !c.Held && time.Since(c.checkedAt) >= heldCheckEvery {
		c.Held = receiver.Preloaded(c.title, config)
		c.checkedAt = time.Now()
	}
	if v.Stats.Bytes == 0 || v.Sought {
		return
	}

	startup := max(v.Stats.Startup, time.Nanosecond) // since zero means not measured
	if v.Stats.PreloadedBytes > 0 {
		c.Preloaded = startup
	} else {
		c.Cold = startup
	}
}
