package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/internal/wire"
)

func keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "keygen [FILE]",
		Short:   "Make a key for --key-file, in a new FILE or on standard output",
		Example: "  pagodacast keygen site.key\n  pagodacast serve film.ts --iface eth0 --key-file site.key",
		Args:    atMostOne("file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 || args[0] == "-" {
				_, err := io.WriteString(cmd.OutOrStdout(), wire.NewKeyText())
				return err
			}
			file, err := os.OpenFile(args[0], os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
			if errors.Is(err, fs.ErrExist) {
				return fmt.Errorf("%q exists, and boxes may depend on the key in it; choose another name", args[0])
			} else if err != nil {
				return err
			}
			_, err = file.WriteString(wire.NewKeyText())
			return errors.Join(err, file.Close())
		},
	}
}
