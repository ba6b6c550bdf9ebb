package cli

import (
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
	near, request, err := remote.Accept(os.Stdin, os.Stdout)
	var reply remote.Reply
	var processors processorLimiter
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
		_ = near.Reply(remote.Reply{Code: uint8(fault.KindOf(err)), Message: err.Error()}) // nobody else could be told
	}
	return exitCode(err)
}

func serveFar(ctx context.Context, s side, r remote.Request, config transport.Config) (err error) {
	if config.Key, err = transport.ParseKey(r.Key); err != nil {
		return err
	}
	config.Listen, config.Timeout = []string{":" + r.Ports}, r.Timeout
	paths := remote.Texts(r.Paths)
	for i := range paths {
		if paths[i], err = remote.Resolve(paths[i]); err != nil {
			return err
		}
	}
	if s.sending {
		_, err = transport.Send(ctx, config, transport.Source{Paths: paths, Exclude: remote.Texts(r.Exclude), KeepGoing: r.KeepGoing})
		return err
	}
	to := transport.Destination{Overwrite: r.Overwrite, KeepBoth: r.KeepBoth}
	if to.Path, err = farDestination(paths[0], r.OneFolder); err == nil {
		_, err = transport.Receive(ctx, config, to)
	}
	return err
}

// farDestination checks DEST. As with scp, a final slash asks for a folder. That folder must
// exist, unless a single folder is being sent, which then gets this name.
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
