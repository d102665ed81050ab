package main

import "github.com/spf13/cobra"

// noArguments refuses every word that is not a flag.
func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return wrongCall("%s takes only flags, and %q is not one", cmd.Name(), args[0])
	}
	return nil
}

// atMostOne refuses a second argument. The noun says what the first is.
func atMostOne(noun string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) > 1 {
			return wrongCall("%s takes one %s, and %q is a second; quote a name that has spaces", cmd.Name(), noun, args[1])
		}
		return nil
	}
}

// atLeastOne refuses a call with no argument. The advice is the message, and says what to give.
func atLeastOne(advice string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return wrongCall("%s", advice)
		}
		return nil
	}
}

const nameATitle = "name a title; `pagodacast list` shows those on the air"
