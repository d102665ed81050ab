package bench

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/pagodacast/pagodacast/headend"
	"github.com/pagodacast/pagodacast/internal/clip"
	"github.com/pagodacast/pagodacast/internal/nettest"
)

const (
	libraryTitles = 1000
	// libraryWindow is a little longer than the time in which every folder is listed again.
	libraryWindow = 66 * time.Second
)

// measureLibrary lets a thousand titles idle on demand, first with nothing sent and then under serve.
func measureLibrary(l *lab) {
	host, folder := nettest.NewHost(l), l.library()

	keeper := l.start(host, l.roleArgs("keep", folder, filepath.Join(l.dir, "cache"))...)
	keeper.awaitLog("Started")
	time.Sleep(5 * time.Second) // for the first garbage collection
	following := percentOfCore(libraryWindow, keeper)
	keeper.stop()
	l.judge(fmt.Sprintf("following %d titles in as many folders", libraryTitles), fmt.Sprintf("%.2f%% of a core", following), "under 2%", following < 2)

	var serve *process
	start := func() {
		serve = l.serve(host, "-r", folder, "--on-demand", "--http", headEndPort)
		serve.awaitLog("In all")
	}
	start() // for plans of its own
	serve.stop()
	restart := seconds(start)
	sent := func() float64 { return l.scrape(host, headEndPort)("pagodacast_headend_datagrams_total") }
	before := sent()
	all := percentOfCore(libraryWindow, serve)
	l.note("serve --on-demand with no viewer", fmt.Sprintf("%.1f%% of a core, for %.0f datagrams a second", all, (sent()-before)/libraryWindow.Seconds()))
	l.note("its restart, and its resident memory", fmt.Sprintf("%.1f s, %.0f MB", restart, serve.proc("status", "VmRSS")/1e3))
}

// library makes a folder for each title, with the sidecars and extras that a media server would leave there.
func (l *lab) library() string {
	film, root := l.encode("tiny", "-f lavfi -i testsrc2=s=96x64:r=5:d=20 -c:v mpeg2video"), l.TempDir()
	for n := range libraryTitles {
		name := fmt.Sprintf("A Film of Some Length %03d (2024)", n)
		in := func(file string) string { return filepath.Join(root, "Movies", name, file) }
		l.must(os.MkdirAll(in(""), 0o700))

		for _, file := range []string{name + ".ts", "trailer.ts"} {
			l.must(os.Symlink(film, in(file)))
		}
		l.must(os.WriteFile(in("poster.jpg"), clip.Describe().Poster, 0o600))
		l.must(os.WriteFile(in("fanart.jpg"), nil, 0o600))
		l.must(os.WriteFile(in("movie.nfo"), []byte("<movie><title>A Film</title></movie>"), 0o600))
		l.must(os.WriteFile(in(name+".fr.srt"), []byte("1\n00:00:01,000 --> 00:00:02,000\nSalut\n"), 0o600))
	}
	return root
}

// keepLibrary is a head-end that follows a folder and listens for others, and sends nothing.
func keepLibrary(args []string) (any, error) {
	options := headend.LibraryOptions{
		File: headend.FileOptions{CacheDir: args[1]}, Recursive: true,
		Started: func([]headend.Program) { fmt.Fprintln(os.Stderr, "Started") },
	}
	library, err := headend.NewLibrary(headend.Config{}, options, args[0])
	if err != nil {
		return nil, err
	}

	go library.Broadcast().Listen(context.Background(), "lo")
	return nil, library.Run(context.Background())
}

// measureZap has a preloaded box change titles behind a switch, by name and then from a menu, with and without HTTP.
func measureZap(l *lab) {
	films := []string{l.film("minute", time.Minute), l.film("other", time.Minute), "--preload", "10s", "--wait", "5s"}
	for _, flags := range [][]string{{"--http", headEndPort}, nil} {
		network := nettest.NewSwitch(l)
		box, dir := network.AddHost("box"), l.TempDir()
		serve := l.serve(network.AddHost("head-end"), append(films, flags...)...)
		serve.awaitTitles(2)
		l.output(box.Command(l.command, "preload", "--iface", box.Interface, "--preload-dir", dir))

		// Each run zaps to one title twice, so that the box has found it before the second time.
		zaps := func(how ...string) (first, second samples) {
			var report struct {
				Records []struct {
					Zaps []struct {
						FirstByte float64 `json:"first_byte_s"`
					}
				}
			}
			args := []string{l.command, "probe", "minute", "--iface", box.Interface, "--preload-dir", dir, "--zap", "other", "--zap", "other", "--json"}
			_, result := l.startJSON(box, append(args, how...)...)
			result(&report)
			for _, run := range report.Records {
				first = append(first, 1000*run.Zaps[0].FirstByte)
				second = append(second, 1000*run.Zaps[1].FirstByte)
			}
			return first, second
		}

		listed, known := zaps("--menu")
		if flags == nil {
			l.judge("from a menu without HTTP, to a title found before", known.show(1, " ms"), "under 30 ms", known.median() < 30)
		} else {
			byName, _ := zaps()
			l.note("by name alone", byName.show(1, " ms"))
			l.judge("from a menu with HTTP, to a title not found before", listed.show(1, " ms"), "under 30 ms", listed.median() < 30)
		}
		serve.stop()
	}
}
