package lab

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"golang.org/x/sync/errgroup"
)

// An End is how one of the two commands is run.
type End struct {
	Args []string
	// Stdin and Stdout carry the payload of a pipe.
	Stdin  io.Reader
	Stdout io.Writer
	// Start stands in for exec.Cmd.Start, to start the command elsewhere.
	Start func(*exec.Cmd) error
}

// A Result is timed from the sender's start to its exit.
type Result struct {
	Seconds            float64
	SendPeak, RecvPeak float64 // MiB of memory
	SendCPU, RecvCPU   float64 // seconds of processor time
	// Overhead is the symbols sent for each one needed.
	Overhead  float64
	WireBytes int64 // in both directions
}

// Listen starts udmrecv, and returns its first address and a function that runs
// udmsend and waits for both. The caller must call that, or end the context.
func (l *Lab) Listen(ctx context.Context, receiver End) (string, func(sender End) (Result, error), error) {
	forgetOwnPeak()
	group, ctx := errgroup.WithContext(ctx)
	var result Result
	listening := make(chan string, 1)
	group.Go(func() (err error) {
		result.RecvPeak, result.RecvCPU, err = l.run(ctx, "udmrecv", receiver, func(e harness.Event) {
			if e.Event == "listening" {
				listening <- e.Addresses[0]
			}
		})
		return err
	})
	var address string
	select {
	case address = <-listening:
	case <-ctx.Done():
		return "", nil, group.Wait()
	}
	return address, func(sender End) (Result, error) {
		group.Go(func() (err error) {
			var last harness.Event
			start := time.Now()
			result.SendPeak, result.SendCPU, err = l.run(ctx, "udmsend", sender, func(e harness.Event) { last = e })
			result.Seconds = time.Since(start).Seconds()
			result.Overhead, result.WireBytes = float64(last.Symbols())/float64(last.Needed), last.WireBytes()
			return err
		})
		err := group.Wait()
		return result, err
	}, nil
}

// Command returns one of the two commands, with the key.
func (l *Lab) Command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(l.programs, name), args...)
	cmd.Env = append(os.Environ(), "UDM_KEY="+l.Key, "XDG_STATE_HOME="+filepath.Join(l.Work, "state"))
	return cmd
}

// run runs a command to its end, shows its events to see, and returns its peak memory
// and processor time.
func (l *Lab) run(ctx context.Context, name string, end End, see func(harness.Event)) (peak, cpu float64, _ error) {
	cmd := l.Command(ctx, name, append([]string{"--quiet", "--json"}, end.Args...)...)
	cmd.Stdin, cmd.Stdout = end.Stdin, end.Stdout
	p := &harness.Process{Cmd: cmd, Launch: end.Start, OnEvent: see}
	if err := p.Start(); err != nil {
		return 0, 0, err
	}
	if err := p.Wait(); err != nil {
		var message string
		for _, e := range p.Seen("error") {
			message = e.Message
		}
		return 0, 0, fmt.Errorf("%s: %w: %q", name, err, message)
	}
	return peakMiB(cmd.ProcessState), CPUSeconds(cmd.ProcessState), nil
}

// CPUSeconds is the processor time of a process that has ended.
func CPUSeconds(state *os.ProcessState) float64 {
	return (state.UserTime() + state.SystemTime()).Seconds()
}
