package cli

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// runFar is the command that ssh starts on the other machine. It is a listener that reads
// its arguments from standard input, and then uses standard input and output as a tunnel.
// The near end does all the reporting.
func runFar(s side) int {
	signal.Ignore(syscall.SIGHUP) // the links may outlast ssh
	defer tuneGC().Stop()
	ctx, stop := watchSignals()
	defer stop()
	input, polled := pipe.Polled(os.Stdin)
	near, request, err := remote.Accept(input, os.Stdout)
	var reply remote.Reply
	processors := processorLimiter{off: !polled}
	replied := false
	if err == nil {
		err = serveFar(ctx, s, request, transport.Config{Tunnel: near, OnEvent: func(e transport.Event) {
			processors.update(time.Now())
			switch {
			case e.Kind == transport.EventWarning && len(reply.Warnings) < maxWarnings:
				reply.Warnings = append(reply.Warnings, e.Err.Error())
			case e.Kind == transport.EventListening:
				for _, address := range e.Addresses {
					bound, _ := netip.ParseAddrPort(address)
					reply.Port = int(bound.Port())
				}
				replied = true
				_ = near.Reply(reply) // if that fails, so does the tunnel
			}
		}})
	}
	if !replied {
		_ = near.Reply(remote.Reply{Code: uint8(fault.KindOf(err)), Message: err.Error(), PortInUse: errors.Is(err, remote.ErrPortInUse)}) // nobody else could be told
	}
	return exitCode(err)
}

func serveFar(ctx context.Context, s side, r remote.Request, config transport.Config) (err error) {
	if config.Key, err = transport.ParseKey(r.Key); err != nil {
		return err
	}
	config.Listen, config.Timeout, config.Remember = []string{":" + r.Ports}, r.Timeout, true
	paths := remote.Texts(r.Paths)
	from := transport.Source{Latency: r.Latency, OverheadPercent: r.OverheadPercent}
	if r.Datagrams {
		return serveFarFeed(ctx, s, paths[0], from, config)
	}
	for i := range paths {
		if paths[i], err = remote.Resolve(paths[i]); err != nil {
			return err
		}
	}
	if s.sending {
		from.Paths, from.Exclude, from.KeepGoing = paths, remote.Texts(r.Exclude), r.KeepGoing
		from.Contents, from.CopyLinks, from.Delete = r.Contents, r.CopyLinks, r.Delete
		_, err = transport.Send(ctx, config, from)
		return err
	}
	to := transport.Destination{Overwrite: r.Overwrite, KeepBoth: r.KeepBoth, Delete: r.Delete, KeepDirlinks: r.KeepDirlinks}
	if to.Path, err = farDestination(paths[0], r.OneFolder || r.MakeFolder); err == nil {
		_, err = transport.Receive(ctx, config, to)
	}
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

// farDestination checks DEST. As with scp, a final slash asks for a folder. That folder must
// exist, unless a single folder is being sent, which then gets this name, or its contents.
func farDestination(path string, oneFolder bool) (string, error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) && oneFolder {
		path = strings.TrimRight(path, "/")
	}
	folder, _ := filepath.Split(path)
	if _, err := os.Stat(folder); folder != "" && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)) {
		return "", fault.Storage.Errorf("there is no folder %q; check the path, or create it first", folder)
	}
	return path, nil
}
