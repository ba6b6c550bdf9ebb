package virtual

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

// fullServer starts a server and as many transfers as it takes at once. Each lasts
// until its input is closed.
func (w *world) fullServer() (server *end, inputs []io.Closer) {
	config := listenOn(1)
	config.Serve = true
	server = w.receive(w.far, config)
	for i := range 8 {
		data, input := io.Pipe()
		w.t.Cleanup(func() { _ = input.Close() })
		w.send(w.near, linksTo(w.farAt(0, 1)), fmt.Sprint("holder", i), data)
		inputs = append(inputs, input)
	}
	time.Sleep(time.Second)
	return server, inputs
}

func TestCallersBeyondTheLimitAreServedInTurn(t *testing.T) {
	inWorld(t, parseLinks(t, "rate=50,rtt=20ms", "rate=50,rtt=50ms"), 1, func(w *world) {
		server, inputs := w.fullServer()
		var callers []*end
		for i := range 6 {
			callers = append(callers, w.send(w.near, linksTo(w.farAt(0, 1), w.farAt(1, 1)), fmt.Sprint(i), noise(100e3)))
			time.Sleep(3 * time.Second)
		}
		if started := len(server.seen(transport.EventStart)); started != 8 {
			w.t.Errorf("%d transfers have started", started)
		}
		noError(w.t, inputs[0].Close())
		for _, caller := range callers {
			caller.ends(nil)
			caller.warnedOnce("waiting for a turn")
		}
		var order string
		for _, e := range server.seen(transport.EventStart)[8:] {
			order += e.Status.Name
		}
		if order != "012345" {
			w.t.Errorf("they were served in the order %s", order)
		}
	})
}

func TestACallerWaitsOnlyForItsTimeoutAndThenGivesWay(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	inWorld(t, parseLinks(t, "rate=50,rtt=20ms"), 1, func(w *world) {
		_, inputs := w.fullServer()
		config := linksTo(w.farAt(0, 1))
		config.Timeout = 20 * time.Second
		first := w.send(w.near, config, "first", noise(1000))
		status := first.ends(transport.ErrTimeout)
		if !strings.Contains(first.err.Error(), "busy") || status.Elapsed > 21*time.Second || status.Links[0].WireBytes > 300e3 {
			w.t.Errorf("got %v and %+v", first.err, status)
		}
		noError(w.t, inputs[0].Close())
		w.send(w.near, config, "second", noise(1000)).ends(nil)
	})
}
