package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
	"github.com/udmtransfer/udm/internal/ui/screen"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

const (
	// loginTime is how long sshd gives a person to log in.
	loginTime = 2 * time.Minute
	// batchLoginTime bounds a login that asks nothing. One that began during an outage may hang long
	// after it, so it is soon given up for a new one.
	batchLoginTime = 30 * time.Second
	// rejoinTime bounds a further login over a shared connection. That may have died with the last login, and its
	// master may not notice for hours.
	rejoinTime = 5 * time.Second
)

// sshLogins makes the logins of one command, and keeps that of an outbox from one transfer to the
// next. One goroutine at a time may connect. It must be closed.
type sshLogins struct {
	options *options
	out     *output
	client  *remote.Client // nil before the first login
	pacer   loginPacer
	logins  int
	// avoidSharing is set from a login that a shared connection has left unanswered, until one is denied.
	avoidSharing bool

	mu     sync.Mutex
	kept   *login
	expiry *time.Timer // of kept, if it leaves by a metered link
}

// A login is a running ssh, and the count of what it costs.
type login struct {
	*remote.Login
	*sshUsage
}

func (l *login) close() {
	l.Close()
	l.charge(l.Overhead())
}

// wrap returns a transfer that starts its far end first.
func (s *sshLogins) wrap(transfer transferFunc) transferFunc {
	connect := func(ctx context.Context, config transport.Config, again *resumption) (*farEnd, error) {
		return s.connect(ctx, config, again, transfer)
	}
	if !s.options.isDatagramFeed() {
		return resuming(connect, s.options.isStream())
	}
	var again *resumption
	return loggingInAgain(func(ctx context.Context, config transport.Config) (transport.Status, error) {
		far, err := connect(ctx, config, again)
		if err != nil {
			return transport.Status{}, err
		}
		again = &resumption{}
		return far.run(ctx, config)
	}, s.options.ssh.links)
}

// connect returns a far end that listens. again is set if that must not need an answer from the user.
func (s *sshLogins) connect(ctx context.Context, config transport.Config, again *resumption, transfer transferFunc) (*farEnd, error) {
	request := s.options.farRequest(config, again)
	if l := s.takeKept(); l != nil {
		if l.Usable() && !l.couldBeSpared() && l.check() == nil {
			far, err := s.request(ctx, l, request, transfer)
			if _, lost := errors.AsType[*remote.LostError](err); !lost {
				return far, err
			}
		}
		l.close()
	}
	if !workers.Sleep(ctx, time.Until(s.pacer.due())) {
		return nil, fault.Interrupted.Wrap(ctx.Err())
	}
	l, err := s.start(ctx, config, again)
	if err != nil {
		return nil, err
	}
	far, err := s.request(ctx, l, request, transfer)
	s.logins++
	s.avoidSharing = (s.avoidSharing || l.settings.Shared() && fault.KindOf(err) == fault.Timeout) && !errors.Is(err, remote.ErrDenied)
	if pause := s.pacer.note(time.Now(), err); s.options.watch && pause > longestPause {
		err = fmt.Errorf("%w; the next login is in %v", err, pause)
	}
	return far, err
}

// start runs ssh, unless the caps forbid it.
func (s *sshLogins) start(ctx context.Context, config transport.Config, again *resumption) (*login, error) {
	o := s.options
	if s.client == nil {
		client, err := remote.NewClient(ctx, cmp.Or(o.ssh.command, os.Getenv(sshVariable), "ssh"), o.ssh.flags, o.ssh.targets[0])
		if err != nil {
			return nil, err
		}
		s.client = client
	}
	settings := s.client.Settings(ctx)
	if s.avoidSharing {
		settings = settings.Unshared()
	}
	usage, err := newSSHUsage(config, o.ssh.links, settings)
	if err != nil {
		return nil, err
	} else if err := usage.check(); err != nil {
		return nil, err
	}
	started, err := s.client.Start(s.loginOptions(config, settings, again))
	return &login{started, usage}, err
}

func (s *sshLogins) loginOptions(config transport.Config, settings remote.Settings, again *resumption) remote.Options {
	o, timeout, batch := s.options, cmp.Or(config.Timeout, wiring.DefaultTimeout), again != nil
	login := remote.Options{Settings: settings, Folder: o.ssh.folder, Program: o.side.peerCommand, LoginTimeout: timeout, Timeout: timeout, Batch: batch}
	login.Metered = slices.ContainsFunc(o.ssh.links, func(l transport.Link) bool { return l.Cap > 0 || l.Rate > 0 || l.Backup })
	if o.isDatagramFeed() { // Its timeout is that of one login, and is shorter than the user's.
		login.LoginTimeout = min(cmp.Or(o.timeout, batchLoginTime), batchLoginTime)
	}
	// At a terminal, a person may need to read what ssh says, and to answer its questions.
	attended := screen.IsTerminal(os.Stderr)
	if batch {
		login.LoginTimeout, login.OnStart = min(login.LoginTimeout, batchLoginTime), again.onStart
	} else if attended || screen.IsTerminal(os.Stdin) {
		login.LoginTimeout = max(login.LoginTimeout, loginTime)
	}
	if s.logins > 0 && settings.Shared() {
		login.LoginTimeout = min(login.LoginTimeout, rejoinTime)
	}
	if config.Logger != nil {
		login.OnStderr = func(line string) { config.Logger.Info("ssh", "said", line) }
	} else if attended && !o.quiet && !batch {
		login.OnStderr, login.ShowsStderr = s.out.print, true
	}
	return login
}

// request has the far end of a login prepare a transfer.
func (s *sshLogins) request(ctx context.Context, l *login, request remote.Request, transfer transferFunc) (*farEnd, error) {
	key := transport.NewKey()
	request.Key = key.String()
	reply, tunnel, err := l.Request(ctx, request)
	l.locate(l.Source())
	if l.charge(l.Overhead()); err != nil {
		s.keep(l)
		return nil, err
	}
	far := &farEnd{tunnelEnded: tunnel.Ended(), again: resumption{newDestination: reply.NewDestination, key: request.Key}}
	// An older far end would put a folder inside itself, if it turned out to have arrived already.
	far.cannotResume, far.sends = request.OneFolder && reply.Version == 0, !s.options.side.sending
	far.drop = l.close
	far.run = func(ctx context.Context, config transport.Config) (transport.Status, error) {
		s.out.clear()
		s.out.begin(config, transport.Key{}) // a live view would have erased ssh's prompts
		for _, warning := range reply.Warnings {
			config.OnEvent(transport.Event{Kind: transport.EventWarning, Err: fmt.Errorf("on %s: %s", s.client.Host, warning)})
		}
		config.Key, config.Tunnel, config.Expect = key, tunnel, s.options.expectedNames(reply)
		config.Links = linksTo(l.settings.HostName, reply, s.options.ssh.links)
		config.AllInterfaces = config.AllInterfaces && len(config.Links) > 0
		wiring.Of(&config).TunnelLimits = new(l.link)
		status, err := transfer(ctx, config)
		l.Release(tunnel)
		s.keep(l)
		return status, err
	}
	return far, nil
}

// keep holds a login for the next transfer, or ends it if it can have none. On a metered link its
// keep-alives would soon cost more than a new login, so it is held there only for a while.
func (s *sshLogins) keep(l *login) {
	if !l.Usable() {
		l.close()
		return
	}
	l.charge(l.Overhead())
	s.close() // A transfer that was resumed has had two logins.
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.kept = l; l.metered() {
		s.expiry = time.AfterFunc(session.KeepTime, s.close)
	}
}

func (s *sshLogins) takeKept() *login {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.takeKeptLocked()
}

func (s *sshLogins) takeKeptLocked() (l *login) {
	if s.expiry != nil {
		s.expiry.Stop()
	}
	l, s.kept = s.kept, nil
	return l
}

// close ends the kept login, if there is one.
func (s *sshLogins) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if l := s.takeKeptLocked(); l != nil {
		l.close()
	}
}
