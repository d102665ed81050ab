package cli

import (
	"context"

	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/player/internal/app"
	"github.com/pagodacast/pagodacast/player/internal/demo"
)

// OpenSource says where to play from, and starts the loopback head-end if that is the place. Call stop when done.
func (f *Flags) OpenSource(ctx context.Context) (o app.Options, stop func(), err error) {
	if f.demo {
		return f.openDemo(ctx)
	}

	config, err := f.receiving.Config(nil)
	if err != nil {
		return app.Options{}, nil, err
	}
	o = app.Options{Receiver: config, Network: config.Interface, Title: f.title, Subtitles: f.subtitles}
	if f.receiving.Interface == "" {
		o.CurrentNetwork = defaultInterface
	}
	return o, func() {}, nil
}

// defaultInterface is empty if none is up.
func defaultInterface() string {
	name, _ := mcast.Choose("")
	return name
}

func (f *Flags) openDemo(ctx context.Context) (o app.Options, stop func(), err error) {
	head, err := demo.Start(ctx, f.file)
	if err != nil {
		return app.Options{}, nil, err
	}

	receiving := f.receiving
	receiving.Interface = head.Interface
	receiving.Announce = head.Announce
	receiving.Base.PreloadDir = head.PreloadDir
	config, err := receiving.Config(nil)
	if err != nil {
		head.Close()
		return app.Options{}, nil, err
	}

	o = app.Options{Receiver: config, Network: "loopback", Title: head.Title, Subtitles: f.subtitles, Demo: head}
	return o, head.Close, nil
}
