package demux

const addressesPerPage = 1024

// addressArray maps a packet to its buffer. It is paged, and an emptied page is
// used again, so its size follows what is held and playback allocates nothing.
type addressArray struct {
	pages []*addressPage
	spare []*addressPage
}

// An entry is one above the address, and zero is none. Three bytes reach 16 million buffers,
// which is 22 GB, so a page takes a fourth for each only if it must.
type addressPage struct {
	low  *[addressesPerPage][3]byte
	high *[addressesPerPage]byte
	used int
}

func (p *addressPage) entry(i int) Address {
	low := &p.low[i]
	entry := Address(low[0]) | Address(low[1])<<8 | Address(low[2])<<16
	if p.high != nil {
		entry |= Address(p.high[i]) << 24
	}
	return entry
}

func (p *addressPage) setEntry(i int, entry Address) {
	if p.low[i] = [3]byte{byte(entry), byte(entry >> 8), byte(entry >> 16)}; p.high == nil && entry>>24 != 0 {
		p.high = new([addressesPerPage]byte)
	}
	if p.high != nil {
		p.high[i] = byte(entry >> 24)
	}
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
			page = &addressPage{low: new([addressesPerPage][3]byte)}
		}
		a.pages[packet/addressesPerPage] = page
	}
	page.setEntry(packet%addressesPerPage, address+1)
	page.used++
}

func (a *addressArray) get(packet int) (Address, bool) {
	page := a.pages[packet/addressesPerPage]
	if page == nil {
		return 0, false
	}
	entry := page.entry(packet % addressesPerPage)
	return entry - 1, entry != 0
}

// take is get that also removes the entry.
func (a *addressArray) take(packet int) (Address, bool) {
	address, found := a.get(packet)
	if found {
		page := a.pages[packet/addressesPerPage]
		page.setEntry(packet%addressesPerPage, 0)
		if page.used--; page.used == 0 {
			a.pages[packet/addressesPerPage] = nil
			a.spare = append(a.spare, page)
		}
	}
	return address, found
}
