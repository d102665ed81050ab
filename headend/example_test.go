package headend_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/signal"
	"testing/fstest"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/headend/schedule"
)

func Example() {
	ctx := context.Background()
	title, err := headend.OpenFile(ctx, "film.ts", headend.FileOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer title.Close()
	plan, err := schedule.New(title.Timing, schedule.Options{Margin: schedule.DefaultMargin, Loss: schedule.DefaultLoss})
	if err != nil {
		log.Fatal(err)
	}
	broadcast, err := headend.New(ctx, headend.Config{}, headend.Program{Title: title, Plan: plan})
	if err != nil {
		log.Fatal(err)
	}
	defer broadcast.Close()
	transport, err := headend.OpenInterface("eth0", 1)
	if err != nil {
		log.Fatal(err)
	}
	defer transport.Close()
	if err := broadcast.Send(ctx, transport); err != nil {
		log.Fatal(err)
	}
}

func ExampleTitle_Describe() {
	recording := make([]byte, 1_000_000)
	title, err := headend.NewTitle("tides", recording, 500_000)
	if err != nil {
		log.Fatal(err)
	}
	err = title.Describe(headend.Description{Title: "The Tides", Year: 2024, Plot: "The sea comes in, and goes out again."})
	fmt.Println(err)

	// A poster is the bytes of a JPEG or PNG file, as os.ReadFile gives them.
	err = title.Describe(headend.Description{Poster: []byte("tides.jpg")})
	fmt.Println(err)
	// Output:
	// <nil>
	// the poster of "tides": it is not a JPEG or PNG picture; save it as one
}

func ExampleLibrary() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	library, err := headend.NewLibrary(headend.Config{}, headend.LibraryOptions{
		File:    headend.FileOptions{CacheDir: "/var/cache/pagodacast"},
		Plan:    schedule.Options{Margin: schedule.DefaultMargin, Loss: schedule.DefaultLoss},
		Changed: func(file headend.FileStatus) { log.Printf("%q: %s %q", file.Path, file.State, file.Reason) },
	}, "/srv/films")
	if err != nil {
		log.Fatal(err)
	}
	transport, err := headend.OpenInterface("eth0", 1)
	if err != nil {
		log.Fatal(err)
	}
	defer transport.Close()
	go func() { _ = library.Broadcast().Send(ctx, transport) }() // it outlasts its titles
	go library.Broadcast().Listen(ctx, "eth0")
	if err := library.Run(ctx); err != nil {
		log.Fatal(err)
	}
}

func ExampleBroadcast_Put() {
	broadcast, err := headend.NewEmpty(headend.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer broadcast.Close()
	// Send may be running all the while.
	for _, name := range []string{"news", "weather", "news"} {
		title, err := headend.NewTitle(name, make([]byte, 100_000), 1e5)
		if err != nil {
			log.Fatal(err)
		}
		plan, err := schedule.New(title.Timing, schedule.Options{Channels: 2})
		if err != nil {
			log.Fatal(err)
		}
		if err := broadcast.Put(context.Background(), headend.Program{Title: title, Plan: plan}); err != nil {
			log.Fatal(err)
		}
	}
	broadcast.Remove("weather")
	for _, title := range broadcast.Stats().Titles {
		fmt.Println(title.Name, len(title.Groups))
	}
	// Output: news 2
}

func ExampleFindFilms() {
	folder, err := os.MkdirTemp("", "library")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)
	if err := os.CopyFS(folder, fstest.MapFS{
		"Movies/Tides (2024)/Tides (2024).mkv": {},
		"Movies/Tides (2024)/trailer.mkv":      {},
		"Shows/Harbour/Season 01/S01E01.mkv":   {},
	}); err != nil {
		fmt.Println(err)
	}

	films, passedOver, err := headend.FindFilms(headend.LibraryOptions{Recursive: true}, folder)
	for _, film := range films {
		fmt.Println(film.Name)
	}
	fmt.Println(len(passedOver), passedOver[0].State, err)
	// Output:
	// Tides (2024)
	// Harbour - S01E01
	// 1 left out <nil>
}
