package narrow

import (
	"github.com/pagodacast/pagodacast/headend/schedule/internal/model"
)

// Schemes are those with pages or channels of unequal size, most of them for narrow links.
func Schemes() []model.Scheme {
	return []model.Scheme{
		cbScheme(), gcbScheme(),
		gdbScheme(), gdb3Scheme(), gdbkScheme(), skyscraperScheme(), staircaseScheme(),
		phbScheme(), gebbScheme(), qhbScheme(),
	}
}

// checkTwoChannels refuses a client limit that a scheme for two channels cannot keep.
func checkTwoChannels(o model.Options) error {
	if o.ClientChannels > 0 && o.ClientChannels < 2 {
		return model.WrongOption("scheme %s needs --client-channels of 2 or more; for a narrower link choose spread or gcb", o.Scheme)
	}
	return nil
}

func overBudget(o model.Options) error {
	return model.Impossible("scheme %s cannot carry the title in a bandwidth of %.3g channels; give more", o.Scheme, o.Budget())
}
