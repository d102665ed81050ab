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

// ciphers gives, for each value of --cipher, the function that makes the text of a new key.
var ciphers = map[string]func() string{"aes": wire.NewKeyText, "chacha20": wire.NewChaChaKeyText}

func keygenCommand() *cobra.Command {
	newKeyText := wire.NewKeyText
	cmd := &cobra.Command{
		Use:   "keygen [FILE]",
		Short: "Make a key for --key-file, in a new FILE or on standard output",
		Example: `  pagodacast keygen site.key
  pagodacast keygen --cipher chacha20 site.key   # for 32-bit ARM and MIPS boxes
  pagodacast serve film.ts --iface eth0 --key-file site.key`,
		Args: atMostOne("file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 || args[0] == "-" {
				_, err := io.WriteString(cmd.OutOrStdout(), newKeyText())
				return err
			}
			return saveKey(args[0], newKeyText())
		},
	}

	const cipherUsage = "`CIPHER`: aes, or chacha20, which is far quicker on boxes without AES instructions but unknown to 0.1.0 (default aes)"
	cmd.Flags().Func("cipher", cipherUsage, func(name string) error {
		newKeyText = ciphers[strings.ToLower(name)]
		if newKeyText == nil {
			return errors.New("it is aes or chacha20")
		}
		return nil
	})
	return cmd
}

// saveKey writes a file that only its owner can read. It never replaces one.
func saveKey(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%q exists, and boxes may depend on the key in it; choose another name", path)
	}
	if err != nil {
		return err
	}

	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}
