package cli

import (
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"io"
	"strings"

	"github.com/pagodacast/pagodacast/internal/atomicfile"
	"github.com/pagodacast/pagodacast/player/internal/app"
)

// Figures are the numbers behind a screenshot.
type Figures struct {
	// State is a viewing's phase, or "list".
	State         string  `json:"state"`
	Title         string  `json:"title"`
	Notice        string  `json:"notice"`
	Duration      float64 `json:"duration_s"`
	Position      float64 `json:"position_s"`
	PromisedWait  float64 `json:"promised_wait_s"`
	Startup       float64 `json:"startup_s"`
	FirstFrame    float64 `json:"first_frame_s"`
	Frames        int     `json:"frames"`
	Stalls        int     `json:"stalls"`
	Buffer        int64   `json:"buffer_bytes"`
	PeakBuffer    int64   `json:"peak_buffer_bytes"`
	PlannedBuffer int64   `json:"planned_peak_buffer_bytes"`
	Kept          int64   `json:"kept_bytes"`
	SeekFrame     float64 `json:"seek_frame_s"`
	Volume        int     `json:"volume"`
	Muted         bool    `json:"muted"`
	OpeningHeld   bool    `json:"opening_held"`
	Preloaded     int64   `json:"preloaded_bytes"`
	// Subtitle is the text of the cues that are shown, a line to a line.
	Subtitle string `json:"subtitle,omitempty"`
	// Packet is the number of the one that is followed, if any.
	Packet *int `json:"packet,omitempty"`
}

func figuresOf(scene *app.Scene) Figures {
	v := scene.Viewing
	if v == nil {
		return Figures{State: "list", Notice: scene.List.Notice.Heading, Volume: scene.Volume, Muted: scene.Muted}
	}

	figures := Figures{
		State:         v.Phase.String(),
		Title:         v.Title.Name,
		Notice:        v.Notice.Heading,
		Duration:      v.Title.Duration.Seconds(),
		Position:      v.Stats.Position.Seconds(),
		PromisedWait:  v.PromisedWait().Seconds(),
		Startup:       v.Stats.Startup.Seconds(),
		FirstFrame:    v.FirstFrame.Seconds(),
		Frames:        v.Frames,
		Stalls:        v.Stats.Stalls,
		Buffer:        v.Ahead(),
		PeakBuffer:    v.History.Peak,
		PlannedBuffer: v.Title.PeakBuffer,
		Kept:          v.Stats.Kept,
		SeekFrame:     v.SeekFrame.Seconds(),
		Volume:        scene.Volume,
		Muted:         scene.Muted,
		OpeningHeld:   scene.Starts.Held,
		Preloaded:     v.Stats.PreloadedBytes,
	}
	figures.Subtitle = cueText(v.Subtitles.Cues)
	if v.Packet != nil {
		figures.Packet = &v.Packet.Packet
	}
	return figures
}

func cueText(cues []app.Cue) string {
	var lines []string
	for _, cue := range cues {
		for _, line := range cue.Lines {
			lines = append(lines, line.Text)
		}
	}
	return strings.Join(lines, "\n")
}

// Screenshots returns a function that saves an image at path and then writes its
// figures to out, as a line of JSON. It is nil if path is empty.
func Screenshots(path string, out io.Writer) (func(*image.RGBA, *app.Scene) error, error) {
	if path == "" {
		return nil, nil
	}

	// Find out now, and not on quitting, whether the file can be written.
	trial, err := atomicfile.Create(path)
	if err != nil {
		return nil, fmt.Errorf("--screenshot: %w", err)
	}
	trial.Discard()

	return func(shot *image.RGBA, scene *app.Scene) error {
		if err := savePNG(path, shot); err != nil {
			return fmt.Errorf("--screenshot: %w", err)
		}
		return json.NewEncoder(out).Encode(figuresOf(scene))
	}, nil
}

func savePNG(path string, shot image.Image) error {
	file, err := atomicfile.Create(path)
	if err != nil {
		return err
	}
	defer file.Discard()

	encoder := png.Encoder{CompressionLevel: png.BestSpeed}
	if err := encoder.Encode(file, shot); err != nil {
		return err
	}
	return file.Commit()
}
