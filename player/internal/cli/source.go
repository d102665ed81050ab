package cli

import (
	"context"

	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/demo"
)

// OpenSource settles where to play from, starting the loopback head-end if that is the place. Call stop when done.
func (f *Flags) OpenSource(ctx context.Context) (o app.Options, stop func(), err error) {
	o, stop = app.Options{Title: f.title}, func() {}
	receiving := f.receiving
	if f.demo {
		head, err := demo.Start(ctx, f.file)
		if err != nil {
			return o, nil, err
		}
		o.Title, o.Demo, stop = head.Title, head, head.Close
		receiving.Interface, receiving.Announce = head.Interface, head.Announce
		receiving.Base.PreloadDir = head.PreloadDir
	}
	if o.Receiver, err = receiving.Config(nil); err != nil {
		stop()
		return o, nil, err
	}
	if o.Network = o.Receiver.Interface; f.demo {
		o.Network = "loopback"
	}
	return o, stop, nil
}
