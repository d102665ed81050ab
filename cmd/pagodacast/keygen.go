package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pagodacast/pagodacast/internal/wire"
)

func keygenCommand() *cobra.Command {
	newKeyText := wire.NewKeyText
	cmd := &cobra.Command{
		Use:     "keygen [FILE]",
		Short:   "Make a key for --key-file, in a new FILE or on standard output",
		Example: "  pagodacast keygen site.key\n  pagodacast keygen --cipher chacha20 site.key   # for 32-bit ARM and MIPS boxes\n  pagodacast serve film.ts --iface eth0 --key-file site.key",
		Args:    atMostOne("file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 || args[0] == "-" {
				_, err := io.WriteString(cmd.OutOrStdout(), newKeyText())
				return err
			}
			file, err := os.OpenFile(args[0], os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
			if errors.Is(err, fs.ErrExist) {
				return fmt.Errorf("%q exists, and boxes may depend on the key in it; choose another name", args[0])
			} else if err != nil {
				return err
			}
			_, err = file.WriteString(newKeyText())
			return errors.Join(err, file.Close())
		},
	}
	cmd.Flags().Func("cipher", "`CIPHER`: aes, or chacha20, which is far quicker on boxes without AES instructions but unknown to the first release (default aes)", func(name string) error {
		if newKeyText = ciphers[strings.ToLower(name)]; newKeyText == nil {
			return errors.New("it is aes or chacha20")
		}
		return nil
	})
	return cmd
}

var ciphers = map[string]func() string{"aes": wire.NewKeyText, "chacha20": wire.NewChaChaKeyText}
