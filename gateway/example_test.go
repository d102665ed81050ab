package gateway_test

import (
	"log"
	"net"
	"net/http"
	"time"

	"github.com/pagodacast/pagodacast/gateway"
	"github.com/pagodacast/pagodacast/receiver"
)

// A box's own server offers the titles under /vod/, and its player opens /vod/titles/NAME.m3u8.
func Example() {
	g, err := gateway.New(gateway.Config{Receiver: receiver.Config{Interface: "eth0"}})
	if err != nil {
		log.Fatal(err)
	}
	defer g.Close()
	routes := http.NewServeMux()
	routes.Handle("/vod/", http.StripPrefix("/vod", g))

	listener, err := net.Listen("tcp", "127.0.0.1:7580")
	if err != nil {
		log.Fatal(err)
	}
	server := http.Server{Handler: routes, ReadHeaderTimeout: 10 * time.Second}
	log.Print(server.Serve(gateway.Listener(listener)))
}
