package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// A farCommand is the command that ssh starts on the other machine. It is a listener that reads
// its arguments from standard input, and then uses standard input and output as a tunnel.
// The near end does all the reporting.
type farCommand struct {
	side       side
	near       *remote.Near
	confined   *confinement // nil without --confine
	scope      remote.Scope
	processors processorLimiter
}

// runFar runs the far end, and returns its exit code. confined may be nil.
func runFar(s side, confined *confinement) int {
	signal.Ignore(syscall.SIGHUP) // the links may outlast ssh
	defer tuneGC().Stop()
	input, polled := pipe.Polled(os.Stdin)
	f := &farCommand{side: s, near: remote.NewNear(input, os.Stdout), confined: confined, processors: processorLimiter{off: !polled}}
	var refusal error
	if confined != nil {
		if refusal = f.near.SkipScript(s.name); errors.Is(refusal, remote.ErrOtherProgram) {
			refusal = confined.wrongDirection()
		} else if refusal != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\n", s.name, refusal)
			return exitFailure
		} else {
			f.scope, refusal = confined.enter()
		}
	}
	request, err := f.near.Accept()
	if err = cmp.Or(refusal, err); err != nil {
		f.near.Reply(failureReply(err, false))
		return exitCode(err)
	}
	for {
		tunnel, signalled, err := f.serve(request)
		if !request.Keep || signalled {
			return exitCode(err)
		} else if request, err = f.near.AcceptNext(tunnel); err != nil {
			return exitOK // The near end has logged out.
		}
	}
}

func failureReply(err error, kept bool) remote.Reply {
	return remote.Reply{Code: uint8(fault.KindOf(err)), Message: err.Error(), PortInUse: errors.Is(err, remote.ErrPortInUse), Kept: kept}
}

// serve answers one Request, and runs its transfer. It returns the tunnel, if that was opened. Between
// transfers there is nothing to save, so a signal then simply ends the process.
func (f *farCommand) serve(request remote.Request) (opened *remote.Tunnel, signalled bool, err error) {
	signals, stopSignals := watchSignals()
	defer stopSignals()
	tunnel := f.near.Tunnel(request)
	links, reply := newLinkWatch(tunnel.Ended()), remote.Reply{Kept: request.Keep}
	ctx, stop := whileNeeded(signals, request.Key, tunnel, links)
	defer stop()
	err = f.transfer(ctx, request, &reply, transport.Config{Tunnel: tunnel, OnEvent: func(e transport.Event) {
		f.processors.update(time.Now())
		switch links.observe(e); {
		case e.Kind == transport.EventWarning && len(reply.Warnings) < maxWarnings:
			reply.Warnings = append(reply.Warnings, e.Err.Error())
		case e.Kind == transport.EventLink && request.Replaces != "": // Until it calls, the near end may still keep the other.
			remote.Dismiss(request.Replaces)
			request.Replaces = ""
		case e.Kind == transport.EventListening:
			for _, address := range e.Addresses {
				bound, _ := netip.ParseAddrPort(address)
				reply.Port = int(bound.Port())
			}
			opened = tunnel
			f.near.Reply(reply)
		}
	}})
	if signalled = signals.Err() != nil; opened == nil {
		f.near.Reply(failureReply(err, request.Keep && !signalled))
	}
	return opened, signalled, err
}

// whileNeeded returns a context that ends when the near end cannot or will not go on. Nobody else would stop the far
// end then, and it would wait for its timeout, which may be never.
func whileNeeded(parent context.Context, key string, tunnel *remote.Tunnel, links *linkWatch) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancel(parent)
	var watching sync.WaitGroup
	watching.Go(func() {
		defer cancel()
		links.awaitHopeless(ctx)
	})
	watching.Go(func() {
		defer cancel()
		remote.AwaitDismissal(ctx, key)
	})
	watching.Go(func() {
		defer cancel()
		select {
		case <-ctx.Done():
		case <-tunnel.Returned():
			workers.Sleep(ctx, tunnelGrace) // The outcome may still be on its way.
		}
	})
	return ctx, func() {
		cancel()
		watching.Wait()
	}
}

// transfer runs the transfer of a Request. It adds to reply before the first event.
func (f *farCommand) transfer(ctx context.Context, r remote.Request, reply *remote.Reply, config transport.Config) (err error) {
	if f.confined != nil {
		if r, err = f.confined.admit(r, &config); err != nil {
			return err
		}
	}
	if config.Key, err = transport.ParseKey(r.Key); err != nil {
		return err
	}
	config.Listen, config.Timeout, config.Remember = []string{":" + r.Ports}, r.Timeout, true
	paths := remote.Texts(r.Paths)
	from := transport.Source{Latency: r.Latency, OverheadPercent: r.OverheadPercent}
	if r.Datagrams {
		return serveFarFeed(ctx, f.side, paths[0], from, config)
	}
	if f.side.sending {
		var matched []string
		if from.Paths, matched, err = f.scope.Sources(paths, r.Patterns); err != nil {
			return err
		}
		reply.Matched, from.Exclude, from.KeepGoing = remote.Bytes(matched), remote.Texts(r.Exclude), r.KeepGoing
		from.Contents, from.CopyLinks, from.Delete = r.Contents, r.CopyLinks, r.Delete
		_, err = transport.Send(ctx, config, from)
		return err
	}
	path, missing, err := f.scope.Destination(paths[0], r.OneFolder || r.MakeFolder)
	if err != nil {
		return err
	}
	// The far end before this one may have stored the folder, or may yet. It must not be put inside itself then.
	reply.NewDestination = r.OneFolder && (missing || r.NewDestination)
	wiring.Of(&config).IsName = reply.NewDestination
	_, err = transport.Receive(ctx, config, transport.Destination{Path: path, Overwrite: r.Overwrite, KeepBoth: r.KeepBoth, Delete: r.Delete, KeepDirlinks: r.KeepDirlinks})
	return err
}

// serveFarFeed runs the far end of a datagram feed. It must not outlive its near end for long, so
// it also gives up if the feed does not begin, as when the network fails just after the login.
func serveFarFeed(ctx context.Context, s side, url string, from transport.Source, config transport.Config) error {
	config.Timeout = min(cmp.Or(config.Timeout, feedTimeout), feedTimeout)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	unused := time.AfterFunc(feedTimeout, cancel)
	defer unused.Stop()
	tell := config.OnEvent
	config.OnEvent = func(e transport.Event) {
		if e.Kind == transport.EventStart {
			unused.Stop()
		}
		tell(e)
	}
	transfer := receivingDatagrams(url, directly)
	if s.sending {
		transfer = sendingDatagrams(url, from, directly)
	}
	_, err := transfer(ctx, config)
	return err
}
