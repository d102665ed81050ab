package demux

const addressesPerPage = 1024

// addressArray maps a packet to its buffer. It is paged, and an emptied page is
// used again, so its size follows what is held and playback allocates nothing.
type addressArray struct {
	pages []*addressPage
	spare []*addressPage
}

type addressPage struct {
	entries *[addressesPerPage]Address // one above the address; zero is none
	used    int
}

func (a *addressArray) grow(packets int) {
	if more := (packets+addressesPerPage-1)/addressesPerPage - len(a.pages); more > 0 {
		a.pages = append(a.pages, make([]*addressPage, more)...)
		a.spare = append(make([]*addressPage, 0, len(a.pages)), a.spare...)
	}
}

func (a *addressArray) clear() {
	clear(a.pages)
	a.spare = nil
}

func (a *addressArray) set(packet int, address Address) {
	page := a.pages[packet/addressesPerPage]
	if page == nil {
		if last := len(a.spare) - 1; last >= 0 {
			page, a.spare = a.spare[last], a.spare[:last]
		} else {
			page = &addressPage{entries: new([addressesPerPage]Address)}
		}
		a.pages[packet/addressesPerPage] = page
	}
	page.entries[packet%addressesPerPage] = address + 1
	page.used++
}

func (a *addressArray) get(packet int) (Address, bool) {
	page := a.pages[packet/addressesPerPage]
	if page == nil {
		return 0, false
	}
	entry := page.entries[packet%addressesPerPage]
	return entry - 1, entry != 0
}

// take is get that also removes the entry.
func (a *addressArray) take(packet int) (Address, bool) {
	address, found := a.get(packet)
	if found {
		page := a.pages[packet/addressesPerPage]
		page.entries[packet%addressesPerPage] = 0
		if page.used--; page.used == 0 {
			a.pages[packet/addressesPerPage] = nil
			a.spare = append(a.spare, page)
		}
	}
	return address, found
}
