// Package doctor finds out why a box hears no broadcast. It only listens: all that it sends are the
// IGMP reports of joining and leaving the announce and directory groups, and one title's home and data groups.
//
// It first gathers evidence for a while (evidence.go), and then judges that with one function for each check (judge.go).
package doctor

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/pagodacast/pagodacast/receiver"
)

const (
	defaultListen = 3 * time.Second
	defaultBuffer = 2 << 20
)

// Options say where a broadcast is expected.
type Options struct {
	// Interface is the one that the box would use; empty picks one as a receiver does.
	Interface string
	Announce  netip.AddrPort
	// Source, if valid, is the only head-end to listen to.
	Source netip.Addr
	// Key opens a sealed broadcast.
	Key receiver.Key
	// Listen is how long to listen. Zero means three seconds.
	Listen time.Duration
	// Buffer is the receive buffer that a box wants for each group. Zero means 2 MiB.
	Buffer int
}

// Status is the verdict of one check.
type Status string

// The verdicts. Unknown means that the evidence does not decide.
const (
	OK      Status = "ok"
	Warn    Status = "warn"
	Fail    Status = "fail"
	Unknown Status = "unknown"
)

// A Finding is the result of one check.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Cure   string `json:"cure,omitempty"`
}

// Check listens for options.Listen, or until ctx ends, and returns nine findings.
// The causes of silence come first, the likeliest ahead: interface, firewall, rp_filter,
// querier and ttl. Then come buffer, announcement, data and mtu.
func Check(ctx context.Context, options Options) []Finding {
	options.Listen = cmp.Or(options.Listen, defaultListen)
	options.Buffer = cmp.Or(options.Buffer, defaultBuffer)
	return judge(gather(ctx, options))
}

// judge makes every check. If err says why no evidence could be gathered, the first check fails with it.
func judge(e *evidence, err error) []Finding {
	checks := []struct {
		name  string
		judge func(*evidence) Finding
	}{
		{"interface", judgeInterface},
		{"firewall", judgeFirewall},
		{"rp_filter", judgeReversePath},
		{"querier", judgeQuerier},
		{"ttl", judgeTTL},
		{"buffer", judgeBuffer},
		{"announcement", judgeAnnouncement},
		{"data", judgeData},
		{"mtu", judgeMTU},
	}

	var findings []Finding
	for i, check := range checks {
		var finding Finding
		switch {
		case err == nil:
			finding = check.judge(e)
		case i == 0:
			finding = found(Fail, "%v", err).cure("correct the interface, group or source, and check again")
		default:
			finding = found(Unknown, "could not listen")
		}
		finding.Check = check.name
		findings = append(findings, finding)
	}
	return findings
}

func found(status Status, format string, values ...any) Finding {
	return Finding{Status: status, Detail: fmt.Sprintf(format, values...)}
}

// cure adds what to do about the finding.
func (f Finding) cure(format string, values ...any) Finding {
	f.Cure = fmt.Sprintf(format, values...)
	return f
}
