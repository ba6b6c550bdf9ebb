package remote

import (
	"bufio"
	"context"
	"encoding/json"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// A far end that has shown that it works while it starts is given up after Options.Timeout of silence, within
// these bounds. Nothing is lost then, so it is better to log in again soon.
const leastPatience, mostPatience = 3 * workingInterval, 10 * time.Second

// Options say how to log in.
type Options struct {
	Settings Settings
	Folder   string // the folder of udm's programs at the far end, or empty to search for them
	Program  string // udmsend or udmrecv
	// LoginTimeout bounds the time until the far end's command has started.
	LoginTimeout time.Duration
	// Timeout is the silence of the server after which ssh gives up.
	Timeout time.Duration
	// Metered has the Login find ssh's connection, for Source and for exact counts.
	Metered bool
	// Batch makes a login fail if it needs an answer from the user.
	Batch bool
	// OnStart, if set, is called when a line shows that the far end's command runs.
	OnStart func()
	// OnStderr is called with each line of ssh's standard error, until the first Request returns.
	// ShowsStderr says that it prints them on the terminal.
	OnStderr    func(line string)
	ShowsStderr bool
}

// A Login is a running ssh with its far end. It belongs to one goroutine, and must be closed.
type Login struct {
	client  *Client
	options Options
	ssh     *process
	out     *bufio.Reader
	work    sync.WaitGroup
	ending  sync.Once

	// A goroutine reads the far end's lines up to its next Reply. It passes on their signs of life, and then
	// what it has seen. Before it does, it finishes the last tunnel and closes ready.
	signs  chan sign
	output chan farOutput
	ready  chan struct{}

	requests  int
	awaitsOne bool // the far end waits for a Request
	heardAt   time.Time
	source    netip.Addr
	meter     *meter       // nil unless the kernel's counts are known
	reached   bool         // the server has answered
	lineBytes atomic.Int64 // on the wire, for requests and for the far end's lines
}

// Start runs ssh. The login goes on during the first Request.
func (c *Client) Start(o Options) (*Login, error) {
	if strings.ContainsAny(o.Folder, "\n\x00") {
		return nil, fault.Usage.Errorf("--remote-path %q has a line break in it; name a folder without one", o.Folder)
	}
	ssh, err := startProcess(c.loginArguments(o), !o.Batch && !o.Settings.shared, &stderrWatch{onLine: o.OnStderr, shows: o.ShowsStderr})
	if err != nil {
		return nil, fault.Other.Errorf("cannot run %s: %w; name another program with --ssh", c.words[0], err)
	}
	l := &Login{client: c, options: o, ssh: ssh, out: bufio.NewReader(ssh.out), heardAt: time.Now()}
	l.listen(nil)
	return l, nil
}

// listen gets ready for the next Request, after the transfer that has used a tunnel, if any.
func (l *Login) listen(last *Tunnel) {
	signs, output, ready := make(chan sign, 2), make(chan farOutput, 1), make(chan struct{})
	l.signs, l.output, l.ready, l.awaitsOne = signs, output, ready, true
	l.work.Go(func() {
		if last != nil {
			last.finish()
		}
		close(ready)
		output <- readFarOutput(l.out, &l.lineBytes, signs)
	})
}

// Request has the far end prepare a transfer, and returns once that listens. If the far end keeps the
// login, the caller must then call Release. After an error, the login has ended unless it is Usable.
func (l *Login) Request(ctx context.Context, r Request) (Reply, *Tunnel, error) {
	defer l.ssh.stderr.mute()
	r.Version = r.lowestVersion()
	lines, _ := json.Marshal(r) // It has no value that could fail.
	if l.requests++; l.requests == 1 {
		lines = append([]byte(folderLine(l.options.Folder)), lines...)
	}
	l.lineBytes.Add(int64(len(lines)) + packetOverhead)
	l.awaitsOne = false
	ready := l.ready
	l.work.Go(func() {
		<-ready
		_, _ = l.ssh.in.Write(append(lines, '\n')) // If this fails, ssh's output says why.
	})
	seen, err := l.await(ctx, r)
	if l.options.Metered && l.requests == 1 && seen.reply != nil {
		l.locate()
	}
	switch reply := seen.reply; {
	case err != nil:
		l.end(0)
		return Reply{}, nil, err
	case reply != nil && reply.Code == 0:
		reply.Kept = reply.Kept && r.Keep
		tunnel := newTunnel(l.out, l.ssh.in, reply.Kept, l.Close)
		if l.meter != nil {
			tunnel.count = l.meter.forTunnel()
		}
		return *reply, tunnel, nil
	case reply != nil && reply.Kept && r.Keep:
		l.listen(nil)
		return Reply{}, nil, l.explainReply(*reply, r)
	case reply != nil:
		l.Close()
		return Reply{}, nil, l.explainReply(*reply, r)
	}
	l.Close()
	return Reply{}, nil, l.explainExit(seen)
}

// await waits for the Reply, or for the end of ssh's output.
//
// The far end may take any time to scan its files, so once it has started, only silence counts. A far end
// that is newer than 0.2 says every second that it is working. Before it does, ssh itself watches the
// connection, unless that is a shared one. A feed of datagrams has no files, so there LoginTimeout runs on.
func (l *Login) await(ctx context.Context, r Request) (farOutput, error) {
	patience := min(max(l.options.Timeout, leastPatience), mostPatience)
	started := l.requests > 1
	overdue := time.NewTimer(l.options.LoginTimeout)
	defer overdue.Stop()
	if started {
		overdue.Reset(patience)
	}
	for {
		select {
		case s := <-l.signs:
			if started, l.reached, l.heardAt = true, true, time.Now(); l.options.OnStart != nil {
				l.options.OnStart()
			}
			if s == working {
				overdue.Reset(patience)
			} else if l.options.Settings.shared {
				overdue.Reset(l.options.Timeout)
			} else if !r.Datagrams {
				overdue.Stop()
			}
		case <-ctx.Done():
			return farOutput{}, fault.Interrupted.Wrap(ctx.Err())
		case <-l.ssh.unanswered:
			l.reached = true
			return farOutput{}, l.explainQuestion()
		case <-overdue.C:
			if started {
				return farOutput{}, l.lost("it fell silent")
			}
			return farOutput{}, fault.Timeout.Errorf("the login to %s did not finish within %v; check that `%s` works, or give a longer --timeout", l.client.Host, l.options.LoginTimeout, l.client)
		case seen := <-l.output:
			l.reached = l.reached || seen.reply != nil || seen.missing || len(seen.other) > 0
			return seen, nil
		}
	}
}

// Release follows a transfer that has returned. It keeps the login for another if the far end does, and
// otherwise ends it.
func (l *Login) Release(t *Tunnel) {
	if t.chunked {
		l.listen(t)
	} else {
		l.Close()
	}
}

// Usable reports whether the login can take a Request.
func (l *Login) Usable() bool { return l.awaitsOne && !l.ssh.hasExited() }

// Close ends the login. It waits briefly for ssh, which exits when the far end does.
func (l *Login) Close() { l.end(exitTimeout) }

func (l *Login) end(grace time.Duration) {
	l.ending.Do(func() {
		if l.meter != nil {
			l.meter.rest() // The counts go with the connection.
		}
		l.ssh.end(grace)
	})
	l.work.Wait()
}
