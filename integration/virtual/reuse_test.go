package virtual

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// A regular is a dialler that sends one file after another and keeps its connections, as an outbox does.
type regular struct {
	*world
	config   transport.Config
	from, to string
	server   *end
	files    int
}

// withRegular runs f with a server, and a dialler whose links after the first are backups.
func withRegular(t *testing.T, seed uint64, links []string, f func(*regular)) {
	inWorld(t, parseLinks(t, links...), seed, func(w *world) {
		r := &regular{world: w, from: w.t.TempDir(), to: w.t.TempDir()}
		for i := range links {
			r.config.Links = append(r.config.Links, transport.Link{Address: w.farAt(i, 1), Backup: i > 0})
		}
		fields := wiring.Of(&r.config)
		fields.Pool, fields.Accounts = new(paths.Pool), new(quota.Accounts)
		defer fields.Pool.Close()
		r.startServer()
		f(r)
	})
}

func (r *regular) startServer() {
	config := listenOn(1)
	config.Serve = true
	r.server = r.run(r.far, config, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, config, transport.Destination{Path: r.to})
	})
}

// sendFile sends a new file, and checks that it has arrived if that was reported.
func (r *regular) sendFile(size int64) error {
	r.files++
	name := fmt.Sprint("file", r.files)
	digest := writeNoise(r.t, filepath.Join(r.from, name), size)
	e := r.run(r.near, r.config, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Send(ctx, config, transport.Source{Paths: []string{filepath.Join(r.from, name)}})
	})
	if <-e.returned; e.err != nil {
		return e.err
	}
	if _, err := os.Stat(filepath.Join(r.to, name)); err != nil || !bytes.Equal(digestOf(r.t, filepath.Join(r.to, name)), digest) {
		r.t.Errorf("%s was reported as stored: %v", name, err)
	}
	return nil
}

// cost returns the bytes that crossed a link while f ran.
func (w *world) cost(link int, f func()) int64 {
	before := w.wire(link)
	f()
	return w.wire(link) - before
}

func TestFilesThatKeepComingShareOneConnection(t *testing.T) {
	t.Parallel()
	for _, protocol := range []transport.Protocol{transport.ProtocolQUIC, transport.ProtocolTCP} {
		withRegular(t, 1, []string{"rate=10,rtt=40ms", "rate=10,rtt=80ms"}, func(r *regular) {
			const files = 20
			r.near.allowsTCP, r.config.Links[0].Protocol = true, protocol
			first := r.cost(0, func() { noError(r.t, r.sendFile(100)) })
			each := r.cost(0, func() {
				for range files {
					time.Sleep(7 * time.Second)
					noError(r.t, r.sendFile(100))
				}
			}) / files
			idle := r.cost(0, func() { time.Sleep(session.KeepTime + time.Second) })
			later := r.cost(0, func() { time.Sleep(time.Hour) })
			r.t.Logf("%s: %d bytes for the first file, %d for each other, and %d until the connection ends", protocol, first, each, idle)
			if each > 3500 || idle > first || later > 0 || r.wire(1) > 0 {
				r.t.Errorf("%s: %d bytes crossed afterwards, and %d the backup", protocol, later, r.wire(1))
			}
			noError(r.t, r.sendFile(100))
		})
	}
}

func TestAKeptConnectionThatHasDiedIsSoonReplaced(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]func(*regular){
		"the server is restarted": func(r *regular) {
			r.server.cancel()
			<-r.server.returned
			r.startServer()
		},
		"the server is restarted during an outage": func(r *regular) {
			r.Links[0].Kill()
			r.server.cancel()
			<-r.server.returned
			r.startServer()
			r.Links[0].Revive()
		},
		"an outage outlasts the connection": func(r *regular) {
			r.Links[0].Kill()
			time.Sleep(2 * time.Minute)
			r.Links[0].Revive()
		},
		"the link dies": func(r *regular) { r.Links[0].Kill() },
	} {
		withRegular(t, 1, []string{"rate=10,rtt=40ms", "rate=10,rtt=80ms"}, func(r *regular) {
			noError(r.t, r.sendFile(100))
			time.Sleep(time.Second)
			fault(r)
			began := time.Now()
			if noError(r.t, r.sendFile(100)); time.Since(began) > 3*time.Second {
				r.t.Errorf("%s: the next file took %v", name, time.Since(began))
			}
			r.Links[0].Revive()
			noError(r.t, r.sendFile(100))
			if carried := r.cost(1, func() { noError(r.t, r.sendFile(300_000)) }); carried > 500 {
				r.t.Errorf("%s: the backup still carried %d bytes", name, carried)
			}
		})
	}
}

// A connection that is closed late may give the outcome of its last transfer, which must not be taken for the next one's.
func TestSuccessIsNeverThatOfAnEarlierTransfer(t *testing.T) {
	t.Parallel()
	for seed := range uint64(4) {
		withRegular(t, seed, []string{"rate=10,rtt=60ms,loss=15"}, func(r *regular) {
			random, delivered := rand.New(rand.NewPCG(seed, 0)), 0
			r.config.Timeout = 10 * time.Second
			for range 12 {
				server := r.server
				time.AfterFunc(time.Duration(random.Int64N(int64(800*time.Millisecond))), server.cancel)
				for r.sendFile(100) == nil {
					delivered++
				}
				<-server.returned
				r.startServer()
			}
			if delivered == 0 {
				r.t.Errorf("seed %d: nothing was delivered", seed)
			}
		})
	}
}

func TestACapCountsWhatKeepingAConnectionCosts(t *testing.T) {
	t.Parallel()
	const limit = 150_000
	for _, pause := range []time.Duration{session.KeepTime - time.Minute, session.KeepTime + time.Minute} {
		withRegular(t, 1, []string{"rate=10,rtt=40ms"}, func(r *regular) {
			for r.config.Links[0].Cap = limit; r.sendFile(100) == nil; {
				time.Sleep(pause)
			}
			if time.Sleep(time.Hour); r.wire(0) < limit*85/100 || r.wire(0) > limit*105/100 {
				r.t.Errorf("with pauses of %v, %d files took %d bytes", pause, r.files, r.wire(0))
			}
		})
	}
}

func TestACallInIsHeardAndIsNoTransfer(t *testing.T) {
	t.Parallel()
	withRegular(t, 1, []string{"rate=1,rtt=600ms"}, func(r *regular) {
		config := linksTo(r.farAt(0, 1))
		wiring.Of(&config).CallIn = true
		r.run(r.near, config, func(ctx context.Context, config transport.Config) (transport.Status, error) {
			return transport.Send(ctx, config, transport.Source{})
		}).ends(nil)
		time.Sleep(time.Minute)
		r.t.Logf("the call took %d bytes", r.wire(0))
		if contacts := r.server.seen(transport.EventContact); len(contacts) != 1 || len(r.server.events) != 2 {
			r.t.Errorf("the server's events are %+v", r.server.events)
		}
	})
}
