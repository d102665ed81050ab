package main

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"time"

	"github.com/spf13/pflag"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/units"
)

// parsed is a flag that a function reads.
type parsed[T any] struct {
	into       *T
	parse      func(string) (T, error)
	kind, text string
}

// value makes a flag's value. kind is its placeholder in the help.
func value[T any](into *T, kind string, parse func(string) (T, error)) pflag.Value {
	return &parsed[T]{into: into, parse: parse, kind: kind}
}

func (p *parsed[T]) Set(text string) (err error) {
	p.text = text
	*p.into, err = p.parse(text)
	return err
}

func (p *parsed[T]) String() string { return p.text }
func (p *parsed[T]) Type() string   { return p.kind }

// positive refuses zero, which the libraries would take for "choose for me".
func positive[T ~int | ~int64 | ~float64](parse func(string) (T, error)) func(string) (T, error) {
	return func(text string) (T, error) {
		v, err := parse(text)
		if above := v > 0; err == nil && !above {
			err = errors.New("it must be above 0")
		}
		return v, err
	}
}

func countValue(into *int) pflag.Value          { return value(into, "N", positive(parseInt)) }
func numberValue(into *float64) pflag.Value     { return value(into, "X", positive(parseNumber)) }
func sizeValue(into *int64) pflag.Value         { return value(into, "SIZE", positive(units.ParseSize)) }
func rateValue(into *float64) pflag.Value       { return value(into, "RATE", positive(units.ParseRate)) }
func shareValue(into *float64) pflag.Value      { return value(into, "SHARE", units.ParseShare) }
func timeValue(into *time.Duration) pflag.Value { return value(into, "TIME", parseTime) }

func positiveTimeValue(into *time.Duration) pflag.Value {
	return value(into, "TIME", positive(parseTime))
}

func parseInt(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil {
		return 0, errors.New("it is not a whole number")
	}
	return n, nil
}

func parseNumber(text string) (float64, error) {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return 0, errors.New("it is not a number; write it like 2 or 2.5")
	}
	return x, nil
}

// clockTime is a playing time as formatClock and players show it: m:ss or h:mm:ss.
var clockTime = regexp.MustCompile(`^(?:(\d+):)?(\d+):([0-5]\d(?:\.\d+)?)$`)

func parseTime(text string) (time.Duration, error) {
	text = clockTime.ReplaceAllString(text, "0${1}h${2}m${3}s")
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return 0, errors.New("it is not a length of time; write it like 100ms, 2s, 1h30m or 1:30:00")
	}
	return d, nil
}

func parseAddr(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil || !addr.Is4() {
		return addr, errors.New("it is not an IPv4 address")
	}
	return addr, nil
}

func parseGroup(text string) (netip.AddrPort, error) {
	group, err := netip.ParseAddrPort(text)
	if err != nil {
		return group, fmt.Errorf("write a multicast address and a port, like 239.192.80.71:7570")
	}
	return group, mcast.CheckGroup(group)
}
