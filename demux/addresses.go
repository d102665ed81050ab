package demux

import (
	"encoding/binary"
	"math/bits"
)

const (
	// pageBytes is one of the allocator's sizes. An entry is reached by the word that begins in its first byte.
	pageBytes = 3072
	wordBytes = 8
	// These bound the bits of an entry.
	narrowest, widest = 16, 32
)

// addressArray maps a packet to its buffer. It is paged, and an emptied page is
// used again, so playback allocates nothing. A film's held packets lie on nearly
// every page, so an entry has only the bits that it takes to count the title's packets.
type addressArray struct {
	pages, spare   []*addressPage
	width, perPage int
}

// An entry is one above the address, and zero is none.
type addressPage struct {
	entries     []byte
	width, used int
}

func newAddressPage(count, width int) *addressPage {
	return &addressPage{entries: make([]byte, count*width/8+wordBytes), width: width}
}

func (p *addressPage) entry(i int) Address {
	at := uint(i * p.width)
	return Address(binary.LittleEndian.Uint64(p.entries[at/8:]) >> (at % 8) & (1<<p.width - 1))
}

func (p *addressPage) setEntry(i int, entry Address) {
	at := uint(i * p.width)
	word := p.entries[at/8:]
	binary.LittleEndian.PutUint64(word, binary.LittleEndian.Uint64(word)&^((1<<p.width-1)<<(at%8))|uint64(entry)<<(at%8))
}

// widen makes room for any address, which a store is free to give.
func (p *addressPage) widen(count int) {
	wide := newAddressPage(count, widest)
	for i := range count {
		wide.setEntry(i, p.entry(i))
	}
	p.entries, p.width = wide.entries, widest
}

// grow's first call sets the width of the entries.
func (a *addressArray) grow(packets int) {
	if a.width == 0 {
		a.width = max(bits.Len(uint(packets)), narrowest)
		a.perPage = (pageBytes - wordBytes) * 8 / a.width
	}
	if more := (packets+a.perPage-1)/a.perPage - len(a.pages); more > 0 {
		a.pages = append(a.pages, make([]*addressPage, more)...)
		a.spare = append(make([]*addressPage, 0, len(a.pages)), a.spare...)
	}
}

func (a *addressArray) clear() {
	clear(a.pages)
	a.spare = nil
}

func (a *addressArray) set(packet int, address Address) {
	page := a.pages[packet/a.perPage]
	if page == nil {
		if last := len(a.spare) - 1; last >= 0 {
			page, a.spare = a.spare[last], a.spare[:last]
		} else {
			page = newAddressPage(a.perPage, a.width)
		}
		a.pages[packet/a.perPage] = page
	}
	if bits.Len32(uint32(address+1)) > page.width {
		page.widen(a.perPage)
	}
	page.setEntry(packet%a.perPage, address+1)
	page.used++
}

func (a *addressArray) get(packet int) (Address, bool) {
	page := a.pages[packet/a.perPage]
	if page == nil {
		return 0, false
	}
	entry := page.entry(packet % a.perPage)
	return entry - 1, entry != 0
}

// take is get that also removes the entry.
func (a *addressArray) take(packet int) (Address, bool) {
	address, found := a.get(packet)
	if found {
		page := a.pages[packet/a.perPage]
		page.setEntry(packet%a.perPage, 0)
		if page.used--; page.used == 0 {
			a.pages[packet/a.perPage] = nil
			a.spare = append(a.spare, page)
		}
	}
	return address, found
}
