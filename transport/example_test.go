package transport_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log"
	"strings"
	"sync"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// A receiver listens, and a sender reaches it over two links. To move files,
// set Source.Paths and Destination.Path instead.
func Example() {
	ctx, key := context.Background(), transport.NewKey()

	var received strings.Builder
	var receiver sync.WaitGroup
	listening := make(chan string, 1)
	receiver.Go(func() {
		config := transport.Config{
			Key:    key,
			Listen: []string{"127.0.0.1:0"},
			OnEvent: func(e transport.Event) {
				if e.Kind == transport.EventListening {
					listening <- e.Addresses[0]
				}
			},
		}
		if _, err := transport.Receive(ctx, config, transport.Destination{Writer: &received}); err != nil {
			log.Fatal(err)
		}
	})

	address := <-listening
	config := transport.Config{
		Key:   key,
		Links: []transport.Link{{Address: address, Name: "wifi"}, {Address: address, Name: "lte"}},
	}
	source := transport.Source{Reader: strings.NewReader("any K symbols will do"), Name: "note.txt"}
	status, err := transport.Send(ctx, config, source)
	if err != nil {
		log.Fatal(err)
	}
	receiver.Wait()

	fmt.Printf("%s, %d bytes: %s\n", status.Name, status.Bytes, &received)
	// Output: note.txt, 21 bytes: any K symbols will do
}

// Two servers have the same file, and a receiver fetches from both at once.
func Example_mirrors() {
	ctx, stop := context.WithCancel(context.Background())
	var servers sync.WaitGroup
	defer servers.Wait()
	defer stop()

	fetching := transport.Config{Key: transport.NewKey()}
	for range 2 {
		listening := make(chan string, 1)
		serving := transport.Config{
			Key: fetching.Key, Listen: []string{"127.0.0.1:0"}, Serve: true,
			OnEvent: func(e transport.Event) {
				if e.Kind == transport.EventListening {
					listening <- e.Addresses[0]
				}
			},
		}
		servers.Go(func() {
			if _, err := transport.Send(ctx, serving, transport.Source{Paths: []string{"../LICENSE"}}); ctx.Err() == nil {
				log.Fatal(err)
			}
		})
		fetching.Mirrors = append(fetching.Mirrors, transport.Link{Address: <-listening})
	}

	var received strings.Builder
	status, err := transport.Receive(ctx, fetching, transport.Destination{Writer: &received})
	if err != nil {
		fmt.Println(err)
		return
	}
	title, _, _ := strings.Cut(received.String(), "\n")
	fmt.Printf("%s from %d mirrors: %s\n", status.Name, len(status.Links), title)
	// Output: LICENSE from 2 mirrors: MIT License
}

// A sensor's readings cross as a live feed, so each comes out while the next is
// yet to be taken. For UDP, set Datagrams in both the Source and the
// Destination, and give each a *net.UDPConn.
func Example_liveFeed() {
	ctx, key := context.Background(), transport.NewKey()
	input, sensor := io.Pipe()
	display, output := io.Pipe()

	var ends sync.WaitGroup
	listening := make(chan string, 1)
	ends.Go(func() {
		config := transport.Config{
			Key:    key,
			Listen: []string{"127.0.0.1:0"},
			OnEvent: func(e transport.Event) {
				if e.Kind == transport.EventListening {
					listening <- e.Addresses[0]
				}
			},
		}
		if _, err := transport.Receive(ctx, config, transport.Destination{Writer: output}); err != nil {
			log.Fatal(err)
		}
	})
	ends.Go(func() {
		config := transport.Config{Key: key, Links: []transport.Link{{Address: <-listening}}}
		status, err := transport.Send(ctx, config, transport.Source{Reader: input, Latency: 200 * time.Millisecond})
		if err != nil {
			log.Fatal(err)
		}
		// A stream loses nothing: a reading that misses the latency comes out late.
		fmt.Printf("%d delivered, %d lost\n", status.Feed.OnTime+status.Feed.Late, status.Feed.Lost)
	})

	lines := bufio.NewScanner(display)
	for _, depth := range []float64{4.2, 3.9, 3.1} {
		if _, err := fmt.Fprintf(sensor, "depth %.1f m\n", depth); err != nil || !lines.Scan() {
			log.Fatal(err, lines.Err())
		}
		fmt.Println(lines.Text())
	}
	_ = sensor.Close() // This ends the feed.
	ends.Wait()
	// Output:
	// depth 4.2 m
	// depth 3.9 m
	// depth 3.1 m
	// 3 delivered, 0 lost
}
