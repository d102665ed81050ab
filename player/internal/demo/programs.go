package demo

import (
	"context"
	"embed"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
	"github.com/pagodacast/pagodacast/internal/clip"
)

//go:embed pagoda.*.srt
var subtitles embed.FS

// Both give a wait that is long enough to watch the buffer fill, and short enough to sit through.
const (
	clipBandwidth = 3 // channels
	fileWait      = 4 * time.Second
)

// The clip is also on the air with this suffix, planned for boxes that hold this much of it.
const (
	preloadVariant = "preload"
	clipOpening    = 10 * time.Second
)

// clipPrograms offer the clip under the default scheme, under two of the papers' to compare with, and for preloading.
// The head-end reads the clip from files that this writes to a folder.
func clipPrograms(ctx context.Context, folder string) ([]headend.Program, error) {
	variants := []struct {
		name    string
		options schedule.Options
	}{
		{"", schedule.Options{Channels: schedule.DefaultChannels, Bandwidth: clipBandwidth}},
		{"fdpb", schedule.Options{Scheme: "fdpb", Channels: clipBandwidth}},
		{"fast", schedule.Options{Scheme: "fast", Channels: clipBandwidth}},
		{preloadVariant, schedule.Options{Channels: schedule.DefaultChannels, Bandwidth: clipBandwidth, Preload: clipOpening}},
	}

	path, err := writeClip(folder)
	if err != nil {
		return nil, err
	}

	var programs []headend.Program
	for _, variant := range variants {
		title, err := clipTitle(ctx, path, variant.name)
		if err != nil {
			return nil, err
		}
		program, err := plan(title, variant.options)
		if err != nil {
			return nil, err
		}
		programs = append(programs, program)
	}
	return programs, nil
}

// writeClip writes the clip with its subtitles beside it, which is the only way to give a head-end those.
func writeClip(folder string) (path string, err error) {
	if err := os.CopyFS(folder, subtitles); err != nil {
		return "", err
	}
	path = filepath.Join(folder, clip.Name+".ts")
	return path, os.WriteFile(path, clip.Bytes(), 0o600)
}

// clipTitle is the clip, with the variant, if any, added to its name and its label.
func clipTitle(ctx context.Context, path, variant string) (*headend.Title, error) {
	name := clip.Name
	description := headend.Description(clip.Describe())
	if variant != "" {
		name += "-" + variant
		description.Title += " (" + variant + ")"
	}

	title, err := headend.OpenFile(ctx, path, headend.FileOptions{})
	if err != nil {
		return nil, err
	}
	title.Name = name
	if err := title.Describe(description); err != nil {
		return nil, err
	}
	return title, nil
}

func filePrograms(ctx context.Context, path string) ([]headend.Program, error) {
	title, err := headend.OpenFile(ctx, path, headend.FileOptions{})
	if err != nil {
		return nil, err
	}
	program, err := plan(title, schedule.Options{Channels: schedule.DefaultChannels, Wait: fileWait})
	if err != nil {
		title.Close()
		return nil, err
	}
	return []headend.Program{program}, nil
}

func plan(title *headend.Title, options schedule.Options) (headend.Program, error) {
	options.Margin = schedule.DefaultMargin
	options.Loss = schedule.DefaultLoss
	planned, err := schedule.New(title.Timing, options)
	if err != nil {
		return headend.Program{}, fmt.Errorf("planning %q: %w", title.Name, err)
	}
	return headend.Program{Title: title, Plan: planned}, nil
}
