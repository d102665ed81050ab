package demux

import (
	"encoding/binary"
	"math/bits"
)

const (
	// pageBytes is one of the Go allocator's size classes, so a page wastes none of its allocation.
	pageBytes = 3072
	// An entry is read and written through the word that begins in its first byte,
	// so a page has wordBytes to spare after its last entry.
	wordBytes = 8
	// narrowest and widest bound the bits of an entry.
	narrowest, widest = 16, 32
)

// addressArray maps a packet to its buffer. It is paged, and an emptied page is
// used again, so playback allocates nothing. A film's held packets lie on nearly
// every page, so an entry has only the bits that it takes to count the title's packets.
type addressArray struct {
	pages   []*addressPage // nil where a page has no entry
	spare   []*addressPage // emptied pages
	width   int            // bits in an entry of a new page
	perPage int            // entries in a page
}

// addressPage packs entries of equal width. An entry is the address plus one, or zero for a packet without a buffer.
type addressPage struct {
	entries []byte
	width   int // bits in an entry
	used    int // entries that are not zero
}

func newAddressPage(count, width int) *addressPage {
	return &addressPage{entries: make([]byte, count*width/8+wordBytes), width: width}
}

func (p *addressPage) entry(i int) Address {
	bit := uint(i * p.width)
	word := binary.LittleEndian.Uint64(p.entries[bit/8:])
	return Address((word >> (bit % 8)) & (1<<p.width - 1))
}

func (p *addressPage) setEntry(i int, entry Address) {
	bit := uint(i * p.width)
	place := p.entries[bit/8:]

	word := binary.LittleEndian.Uint64(place)
	word &^= (1<<p.width - 1) << (bit % 8)
	word |= uint64(entry) << (bit % 8)
	binary.LittleEndian.PutUint64(place, word)
}

// widen makes room for any address, which a store is free to give.
func (p *addressPage) widen(count int) {
	wide := newAddressPage(count, widest)
	for i := range count {
		wide.setEntry(i, p.entry(i))
	}
	p.entries = wide.entries
	p.width = widest
}

// grow makes room for that many packets. Its first call sets the width of the entries.
func (a *addressArray) grow(packets int) {
	if a.width == 0 {
		a.width = max(bits.Len(uint(packets)), narrowest)
		a.perPage = (pageBytes - wordBytes) * 8 / a.width
	}

	more := (packets+a.perPage-1)/a.perPage - len(a.pages)
	if more > 0 {
		a.pages = append(a.pages, make([]*addressPage, more)...)
		// With room for every page among the spare ones, take never allocates.
		a.spare = append(make([]*addressPage, 0, len(a.pages)), a.spare...)
	}
}

func (a *addressArray) clear() {
	clear(a.pages)
	a.spare = nil
}

// set records the address of a packet that has none.
func (a *addressArray) set(packet int, address Address) {
	page := a.pages[packet/a.perPage]
	if page == nil {
		if len(a.spare) > 0 {
			page = pop(&a.spare)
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
	if !found {
		return 0, false
	}

	page := a.pages[packet/a.perPage]
	page.setEntry(packet%a.perPage, 0)
	page.used--
	if page.used == 0 {
		a.pages[packet/a.perPage] = nil
		a.spare = append(a.spare, page)
	}
	return address, true
}
