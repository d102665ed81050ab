// Package demo runs a head-end that never leaves the loopback interface, on a
// network whose faults can be switched on and off.
package demo

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/httpserve"
	"github.com/pagodacast/pagodacast/internal/mcast"
	"github.com/pagodacast/pagodacast/internal/wire"
	"github.com/pagodacast/pagodacast/receiver"
)

const writeTimeout = 10 * time.Second

// HeadEnd is a broadcast on loopback, with a repair server.
type HeadEnd struct {
	faultSwitch

	// Interface and Announce are where to listen for it.
	Interface string
	Announce  netip.AddrPort
	// Title names the title to play first.
	Title string
	// PreloadDir is a temporary folder that gets the opening of the title planned for preloading, if there is one.
	PreloadDir string

	folder    string // temporary, for the clip and PreloadDir
	broadcast *headend.Broadcast
	stop      context.CancelFunc
	workers   sync.WaitGroup
	resources []io.Closer // closed in reverse order
}

// Start broadcasts a file, or the embedded clip if path is empty, until Close.
func Start(ctx context.Context, path string) (*HeadEnd, error) {
	h := &HeadEnd{}
	ctx, h.stop = context.WithCancel(ctx)

	programs, err := h.loadPrograms(ctx, path)
	for _, program := range programs {
		h.resources = append(h.resources, program.Title)
	}
	if err == nil {
		h.Title = programs[0].Title.Name
		err = h.start(ctx, programs)
	}
	if err == nil && path == "" {
		h.preload(ctx)
	}
	if err != nil {
		h.Close()
		return nil, err
	}
	return h, nil
}

func (h *HeadEnd) loadPrograms(ctx context.Context, path string) (programs []headend.Program, err error) {
	if path != "" {
		return filePrograms(ctx, path)
	}

	h.folder, err = os.MkdirTemp("", "pagodacast-player-")
	if err != nil {
		return nil, err
	}
	return clipPrograms(ctx, h.folder)
}

func (h *HeadEnd) start(ctx context.Context, programs []headend.Program) (err error) {
	h.Interface, err = mcast.Loopback()
	if err != nil {
		return err
	}
	transport, err := headend.OpenInterface(h.Interface, 0)
	if err != nil {
		return err
	}
	h.resources = append(h.resources, transport)

	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return err
	}
	h.resources = append(h.resources, listener)

	// No other demo can hold the same TCP port, so its number keeps their groups apart too.
	port := listener.Addr().(*net.TCPAddr).AddrPort().Port()
	h.Announce = netip.AddrPortFrom(wire.DefaultAnnounceGroup().Addr(), port)
	config := headend.Config{Announce: h.Announce, Port: port, URL: "http://" + listener.Addr().String()}
	h.broadcast, err = headend.New(ctx, config, programs...)
	if err != nil {
		return err
	}
	h.resources = append(h.resources, h.broadcast)

	// If serving ends, the receiver counts repair errors.
	h.workers.Go(func() { _ = httpserve.Serve(ctx, listener, h.switchable(h.broadcast.Handler()), writeTimeout) })
	// Why sending ended is what Stopped reports.
	h.workers.Go(func() { _ = h.broadcast.Send(ctx, lossyTransport{transport, &h.faultSwitch}) })
	return nil
}

// preload starts fetching the opening of the clip's variant for preloading.
func (h *HeadEnd) preload(ctx context.Context) {
	h.PreloadDir = filepath.Join(h.folder, "openings")
	config := receiver.Config{Interface: h.Interface, Announce: h.Announce, PreloadDir: h.PreloadDir}
	options := receiver.PreloadOptions{Prefer: []string{clip.Name + "-" + preloadVariant}, Only: true, Follow: true}
	// If it cannot listen, neither can the player, which says so.
	h.workers.Go(func() { _ = receiver.Preload(ctx, config, options) })
}

// Stopped is why a title went off the air, or nil.
func (h *HeadEnd) Stopped() error {
	var causes []error
	for _, title := range h.broadcast.Stats().Titles {
		causes = append(causes, title.Stopped)
	}
	return errors.Join(causes...)
}

// Close ends the broadcast.
func (h *HeadEnd) Close() {
	h.stop()
	h.workers.Wait()
	for _, resource := range slices.Backward(h.resources) {
		resource.Close()
	}
	os.RemoveAll(h.folder)
}
