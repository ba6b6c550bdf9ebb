package outbox

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// A server is an outbox that listens. It runs the listener, and an ordinary outbox for each sender that
// has a folder. Without a senders file it runs one, for the whole folder. One goroutine owns it.
type server struct {
	Options
	config  transport.Config
	send    SendFunc
	hub     *hub
	offers  session.Offers
	fail    context.CancelCauseFunc
	running map[string]func() // stops each sender's outbox
	warned  map[string]bool   // the warnings of the last look at the folder

	mu        sync.Mutex // keeps calls of OnEvent apart, and guards transfers
	transfers int
}

// Serve is Run for a config that listens. Receivers call and wait, and each is sent what is in its folder.
func Serve(ctx context.Context, config transport.Config, o Options, send SendFunc) error {
	config.Serve = false // Each offer is one transfer.
	if _, err := o.check(config); err != nil {
		return err
	}
	serving, fail := context.WithCancelCause(ctx)
	s := &server{Options: o, config: config, send: send, hub: newHub(), fail: fail, running: make(map[string]func())}
	defer s.hub.close()
	listening := make(chan struct{})
	var listener sync.WaitGroup
	listener.Go(func() { fail(s.listen(serving, listening)) })
	select {
	case <-listening:
		s.emit(transport.Event{Kind: EventWatching, Status: transport.Status{Files: s.update(serving)}})
	case <-serving.Done():
	}
	for workers.Sleep(serving, senders.PollInterval) {
		s.update(serving)
	}
	for _, stop := range s.running {
		stop()
	}
	if listener.Wait(); ctx.Err() != nil {
		return fault.Interrupted.Wrap(ctx.Err())
	}
	return context.Cause(serving)
}

func (s *server) listen(ctx context.Context, listening chan<- struct{}) error {
	config := s.config
	config.Serve, wiring.Of(&config).Offers = true, &s.offers
	config.OnEvent = func(e transport.Event) {
		if e.Transfer == 0 { // Any other is a call that came too late for its offer, which its receiver reports.
			s.emit(e)
		}
		if e.Kind == transport.EventListening {
			close(listening)
		}
	}
	_, err := s.send(ctx, config, transport.Source{BlockSymbols: s.Source.BlockSymbols, SymbolSize: s.Source.SymbolSize})
	return err
}

// update starts and stops outboxes, so that they follow the senders file and the folders. It
// returns how many files the new ones have to send.
func (s *server) update(ctx context.Context) (files int) {
	wanted, warnings := s.findFolders(ctx)
	for name, stop := range s.running {
		if !s.isListed(name) {
			stop()
			delete(s.running, name)
		}
	}
	for _, name := range wanted {
		if s.running[name] == nil && ctx.Err() == nil {
			unsent, err := s.start(ctx, name)
			files, warnings = files+unsent, append(warnings, err)
		}
	}
	warned := make(map[string]bool)
	for _, err := range warnings {
		if err == nil || ctx.Err() != nil || len(warned) == maxWarnings {
			continue
		}
		if warned[err.Error()] = true; !s.warned[err.Error()] {
			s.emit(transport.Event{Kind: transport.EventWarning, Err: err})
		}
	}
	s.warned = warned
	return files
}

func (s *server) isListed(name string) bool {
	file := wiring.Of(&s.config).Senders
	if file == nil {
		return true
	}
	sender, listed := file.Current().Named(name)
	return listed && sender.Name == name
}

// findFolders returns the names of the senders that have a folder, and a warning for whatever else is there.
func (s *server) findFolders(ctx context.Context) (names []string, warnings []error) {
	top := s.Source.Paths[0]
	if wiring.Of(&s.config).Senders == nil {
		return []string{""}, nil
	}
	entries, err := watch(ctx, top, os.ReadDir)
	if err != nil {
		return nil, []error{fmt.Errorf("cannot read %q: %w; it is looked at again later", top, fserror.Cause(err))}
	}
	for _, e := range slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return strings.HasPrefix(e.Name(), ".") }) {
		switch path := filepath.Join(top, e.Name()); {
		case !s.isListed(e.Name()):
			warnings = append(warnings, fmt.Errorf("%q is not sent, because no sender has that name; put each sender's files in a folder with its name", path))
		case !e.IsDir():
			warnings = append(warnings, notOwnFolder(path, e.Type()))
		default:
			names = append(names, e.Name())
		}
	}
	return names, warnings
}

func notOwnFolder(path string, mode fs.FileMode) error {
	return fault.Storage.Errorf("%q is not sent, because it is %s; give each sender a real folder, since a link could lead to another's files", path, fserror.Describe(mode))
}

// sendOwn is the SendFunc of a named sender's outbox. A link may have taken the folder's place.
func (s *server) sendOwn(ctx context.Context, config transport.Config, from transport.Source) (transport.Status, error) {
	info, err := watch(ctx, from.Paths[0], os.Lstat)
	if err == nil && !info.IsDir() {
		err = notOwnFolder(from.Paths[0], info.Mode())
	}
	if err != nil {
		return transport.Status{}, err
	}
	return s.send(ctx, config, from)
}

// watch makes a call on a path, and gives up if that hangs.
func watch[T any](ctx context.Context, path string, call func(string) (T, error)) (T, error) {
	return watchdog.Get(ctx, maxCallTimeout, func(_ context.Context, w *watchdog.Watchdog) (result T, err error) {
		err = w.Call(path, func() (err error) {
			result, err = call(path)
			return err
		})
		return result, err
	})
}

// start runs a sender's outbox, and returns how many files it has to send.
func (s *server) start(ctx context.Context, name string) (unsent int, err error) {
	o, config, recipient := s.Options, s.config, s.offers.Open(name)
	o.Source.Paths, o.Receiver = []string{filepath.Join(s.Source.Paths[0], name)}, "caller "+cmp.Or(name, s.Receiver)
	fields := wiring.Of(&config)
	fields.Recipient, o.Source.Contents, config.OnEvent = recipient, true, s.relay(name)
	send := s.sendOwn
	if name == "" {
		send = s.send
	}
	b, err := open(ctx, config, o, send, s.hub)
	if err != nil {
		recipient.Close()
		return 0, err
	}
	unsent = b.backlog.Unsent()
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() {
		defer recipient.Close()
		if err := b.run(ctx); !errors.Is(err, fault.Interrupted) {
			s.fail(err)
		}
	})
	s.running[name] = func() {
		cancel()
		running.Wait()
	}
	return unsent, nil
}

// relay returns the OnEvent of a sender's outbox. It numbers the transfers of all outboxes in one series.
func (s *server) relay(sender string) func(transport.Event) {
	var own, shared int
	return func(e transport.Event) {
		if e.Sender = sender; e.Transfer != 0 {
			s.mu.Lock()
			if e.Transfer != own {
				s.transfers++
				own, shared = e.Transfer, s.transfers
			}
			s.mu.Unlock()
			e.Transfer = shared
		}
		s.emit(e)
	}
}

func (s *server) emit(e transport.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.config.OnEvent != nil {
		s.config.OnEvent(e)
	}
}
