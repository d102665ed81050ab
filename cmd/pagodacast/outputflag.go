package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/cmd/pagodacast/internal/output"
	"github.com/pagodacast/pagodacast/internal/atomicfile"
)

// openOutput opens the target of -o. A multicast address is sent to on the interface named, if any.
func openOutput(cmd *cobra.Command, target, iface string) (output.Output, error) {
	address, isUDP := strings.CutPrefix(target, "udp://")
	switch {
	case target == "":
		return nil, wrongCall("give -o FILE, -o - for standard output, or -o udp://HOST:PORT")
	case target == "-" && terminalWidth(cmd.OutOrStdout()) > 0:
		return nil, wrongCall("a film would garble the terminal; pipe it to a player, like `| ffplay -`")
	case target == "-":
		return output.Pipe(cmd.OutOrStdout()), nil
	case isUDP:
		return openUDP(cmd, strings.TrimPrefix(address, "@"), iface)
	case strings.Contains(target, "://"):
		return nil, wrongCall("the only URL that -o takes is udp://HOST:PORT; for HTTP use `pagodacast gateway`")
	}
	return atomicfile.Create(target)
}

func openUDP(cmd *cobra.Command, address, iface string) (output.Output, error) {
	udp, err := output.OpenUDP(address, iface, newLogger(cmd))
	if errors.Is(err, output.ErrAddress) {
		return nil, wrongCall("-o udp://%s needs a known host and a port, like udp://127.0.0.1:1234", address)
	}
	if err != nil {
		return nil, err
	}
	return udp, nil
}
