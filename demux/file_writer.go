package demux

import (
	"fmt"
	"slices"
)

// writeQueued writes full extents until the store is closed. It holds mu except while it sleeps or the disk works.
func (f *fileStore) writeQueued() {
	defer close(f.stopped)
	f.mu.Lock()
	defer f.mu.Unlock()

	for !f.closed {
		moved := len(f.queue) > 0 && f.writeOldest()
		if !moved {
			f.mu.Unlock()
			<-f.wakeWriter
			f.mu.Lock()
		}
	}
}

// writeOldest puts the oldest queued extent on the disk, unless all its packets were freed while it waited,
// and takes back its memory. If the disk has no room for it, it reports false and leaves the extent queued.
func (f *fileStore) writeOldest() bool {
	id := f.queue[0]
	needed := f.extents[id].live > 0 && f.failure == nil
	if needed {
		hadRoom := f.write(id)
		if !hadRoom {
			return false
		}
	}

	f.queue = slices.Delete(f.queue, 0, 1)
	if len(f.queue) == 0 {
		f.noRoom = nil // so that the next extent finds out whether room has come back
	}

	e := &f.extents[id]
	e.queued = false
	f.releaseMemory(id)
	if e.live > 0 {
		return true
	}

	f.free = append(f.free, id)
	if needed { // it was emptied during the write
		f.freePlaces = append(f.freePlaces, e.place)
	}
	return true
}

// write puts an extent in a free place of the file, or else at its end. It reports false if the file cannot grow.
func (f *fileStore) write(id int) (hadRoom bool) {
	memory := f.extents[id].memory
	place := f.places
	grows := len(f.freePlaces) == 0
	if !grows {
		place = pop(&f.freePlaces)
	}

	f.mu.Unlock()
	_, err := f.disk.WriteAt(memory, f.offsetOf(place))
	f.mu.Lock()

	if err != nil {
		failure := fmt.Errorf("%w: writing in %s: %w; free some space there or choose another folder", ErrStore, f.dir, err)
		if grows && isNoRoom(err) {
			f.noRoom = noRoomError{failure}
			return false
		}
		f.failure = failure
	}

	f.extents[id].place = place
	if grows {
		f.places++
		f.noRoom = nil
	}
	return true
}

// offsetOf is where in the file a place begins.
func (f *fileStore) offsetOf(place int) int64 { return int64(place) * int64(f.perExtent*f.stride) }
