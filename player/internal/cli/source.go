package cli

import (
	"context"
	"fmt"

	"github.com/pagodacast/pagodacast/internal/keyfile"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/demo"
)

// OpenSource settles where to play from, starting the loopback head-end if that is the place. Call stop when done.
func (f *Flags) OpenSource(ctx context.Context) (o app.Options, stop func(), err error) {
	if !f.demo {
		o, err = f.realSource()
		return o, func() {}, err
	}
	head, err := demo.Start(ctx, f.file)
	if err != nil {
		return o, nil, err
	}
	o = app.Options{Receiver: f.receiver, Network: "loopback", Title: head.Title, Demo: head}
	o.Receiver.Interface, o.Receiver.Announce = head.Interface, head.Announce
	return o, head.Close, nil
}

func (f *Flags) realSource() (app.Options, error) {
	name, err := mcast.Choose(f.receiver.Interface)
	o := app.Options{Receiver: f.receiver, Network: name, Title: f.title}
	o.Receiver.Interface = name
	if err != nil {
		return o, err
	}
	if o.Receiver.Key, err = keyfile.Read(f.keyFile); err != nil {
		return o, fmt.Errorf("--key-file: %w", err)
	}
	return o, nil
}
