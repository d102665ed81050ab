// Package flagvalue reads the kinds of value that flags take, and says how to write one that it cannot read.
package flagvalue

import (
	"errors"
	"net/netip"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/units"
)

// parsed is a flag that a function reads.
type parsed[T any] struct {
	into  *T
	parse func(string) (T, error)
	kind  string // its placeholder in the help
	text  string // what it was last given
}

// New makes a flag's value. kind is its placeholder in the help.
func New[T any](into *T, kind string, parse func(string) (T, error)) pflag.Value {
	return &parsed[T]{into: into, parse: parse, kind: kind}
}

func (p *parsed[T]) Set(text string) (err error) {
	p.text = text
	*p.into, err = p.parse(text)
	return err
}

func (p *parsed[T]) String() string { return p.text }
func (p *parsed[T]) Type() string   { return p.kind }

// Positive refuses zero, which the libraries would take for "choose for me".
func Positive[T ~int | ~int64 | ~float64](parse func(string) (T, error)) func(string) (T, error) {
	return func(text string) (T, error) {
		v, err := parse(text)
		if err != nil {
			return v, err
		}
		if v > 0 { // which NaN is not
			return v, nil
		}
		return v, errors.New("it must be above 0")
	}
}

// Count is a whole number above 0.
func Count(into *int) pflag.Value { return New(into, "N", Positive(ParseInt)) }

// Number is a number above 0.
func Number(into *float64) pflag.Value { return New(into, "X", Positive(ParseNumber)) }

// Size is a count of bytes above 0, like 256M.
func Size(into *int64) pflag.Value { return New(into, "SIZE", Positive(units.ParseSize)) }

// Rate is a count of bits a second above 0, like 5M.
func Rate(into *float64) pflag.Value { return New(into, "RATE", Positive(units.ParseRate)) }

// Share is a part of the whole, like 1%.
func Share(into *float64) pflag.Value { return New(into, "SHARE", units.ParseShare) }

// Time is a length of time, which may be 0.
func Time(into *time.Duration) pflag.Value { return New(into, "TIME", ParseTime) }

// PositiveTime is a length of time above 0.
func PositiveTime(into *time.Duration) pflag.Value {
	return New(into, "TIME", Positive(ParseTime))
}

// ParseInt reads a whole number.
func ParseInt(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil {
		return 0, errors.New("it is not a whole number")
	}
	return n, nil
}

// ParseNumber reads a number.
func ParseNumber(text string) (float64, error) {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return 0, errors.New("it is not a number; write it like 2 or 2.5")
	}
	return x, nil
}

// ParseTime reads a length of time, like 1h30m or 1:30:00.
func ParseTime(text string) (time.Duration, error) { return units.ParseTime(text) }

// ParseAddr reads an IPv4 address.
func ParseAddr(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil || !addr.Is4() {
		return addr, errors.New("it is not an IPv4 address")
	}
	return addr, nil
}

// ParseGroup reads a multicast address with its port.
func ParseGroup(text string) (netip.AddrPort, error) {
	group, err := netip.ParseAddrPort(text)
	if err != nil {
		return group, errors.New("write a multicast address and a port, like 239.192.80.71:7570")
	}
	return group, mcast.CheckGroup(group)
}
