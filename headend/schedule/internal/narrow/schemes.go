package narrow

import (
	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Schemes lists the schemes with pages or channels of unequal size.
func Schemes() []model.Scheme {
	return []model.Scheme{
		cbScheme(), gcbScheme(),
		gdbScheme(), gdb3Scheme(), gdbkScheme(), skyscraperScheme(), staircaseScheme(),
		phbScheme(), gebbScheme(), qhbScheme(),
	}
}

// checkTwoChannels refuses a client limit that a scheme for two channels cannot keep.
func checkTwoChannels(options model.Options) error {
	if options.ClientChannels > 0 && options.ClientChannels < 2 {
		return model.WrongOption("scheme %s needs --client-channels of 2 or more; for a narrower link choose spread or gcb", options.Scheme)
	}
	return nil
}

// overBudget is the error of a scheme that fits the bandwidth at no wait.
func overBudget(options model.Options) error {
	return model.Impossible("scheme %s cannot carry the title in a bandwidth of %.3g channels; give more", options.Scheme, options.Budget())
}
