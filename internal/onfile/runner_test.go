package onfile

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/store/pending"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errFailed = errors.New("exit status 1")

// A rig is a Runner in virtual time, whose command is a function of the file's name and the time.
type rig struct {
	t     *testing.T
	dir   string
	list  *pending.List
	began time.Time
	last  chan struct{}
	stop  context.CancelFunc
	wait  func() error

	mu         sync.Mutex
	runs, done []string // as name@seconds
	events     []event.Event
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func withRig(t *testing.T, command func(ctx context.Context, name string, at time.Duration) error, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, dir: t.TempDir(), began: time.Now(), last: make(chan struct{})}
		var err error
		r.list, err = pending.Open(r.dir, true, nil)
		must(t, err)
		defer r.list.Close()
		runner := &Runner{List: r.list, Timeout: time.Hour}
		runner.Emit = func(e event.Event) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.events = append(r.events, e)
		}
		runner.Command = func(ctx context.Context, f File) error {
			name, at := filepath.Base(f.Path), time.Since(r.began)
			err := command(ctx, name, at)
			r.mu.Lock()
			defer r.mu.Unlock()
			if r.runs = append(r.runs, fmt.Sprintf("%s@%.0f", name, at.Seconds())); err == nil {
				r.done = append(r.done, r.runs[len(r.runs)-1])
			}
			return err
		}
		ctx, stop := context.WithCancel(t.Context())
		outcome := make(chan error, 1)
		go func() { outcome <- runner.Run(ctx, r.last) }()
		r.stop, r.wait = stop, sync.OnceValue(func() error { return <-outcome })
		test(r)
		stop()
		_ = r.wait()
	})
}

func (r *rig) arrive(names ...string) {
	b, err := r.list.Begin("ship", r.dir)
	must(r.t, err)
	must(r.t, b.Add(slices.Values(names)))
	for _, name := range names {
		must(r.t, os.WriteFile(filepath.Join(r.dir, name), nil, 0o600))
	}
	b.End(slices.Values(names))
	synctest.Wait()
}

func (r *rig) check(list *[]string, want string) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if got := strings.Join(*list, " "); got != want {
		r.t.Errorf("got  %s\nwant %s", got, want)
	}
}

func (r *rig) said(kind event.Kind, words string) (count int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.events {
		if e.Kind == kind && strings.Contains(e.Err.Error(), words) {
			count++
		}
	}
	return count
}

func failsFor(bad string) func(context.Context, string, time.Duration) error {
	return func(_ context.Context, name string, _ time.Duration) error {
		if name == bad {
			return errFailed
		}
		return nil
	}
}

func failsUntil(end time.Duration) func(context.Context, string, time.Duration) error {
	return func(_ context.Context, _ string, at time.Duration) error {
		if at < end {
			return errFailed
		}
		return nil
	}
}

func hangsForA(ctx context.Context, name string, _ time.Duration) error {
	if name == "a" {
		<-ctx.Done()
	}
	return context.Cause(ctx)
}

func TestAFileThatKeepsFailingDelaysTheOthersBriefly(t *testing.T) {
	withRig(t, failsFor("a"), func(r *rig) {
		r.arrive("a", "b", "c")
		time.Sleep(1200 * time.Second)
		r.check(&r.runs, "a@0 a@1 a@3 b@3 c@3 a@7 a@15 a@31 a@63 a@127 a@255 a@511 a@811 a@1111")
		if waiting, failing := r.list.Counts(); waiting != 1 || failing != 1 || r.said(EventFailed, `"a": exit status 1`) != 12 {
			r.t.Errorf("%d wait and %d fail, after these events: %v", waiting, failing, r.events)
		}
	})
}

func TestOrderSurvivesAnOutageOfAnyLength(t *testing.T) {
	for _, outage := range []time.Duration{1, 2, 5, 47, 200, 1000} {
		withRig(t, failsUntil(outage*time.Second), func(r *rig) {
			var want, got []string
			for i := range 12 {
				want = append(want, fmt.Sprint(i, "a"), fmt.Sprint(i, "b"))
				r.arrive(want[2*i:]...)
				time.Sleep(time.Duration(i*i) * 700 * time.Millisecond)
			}
			time.Sleep(outage*time.Second + longestPause)
			r.stop()
			must(r.t, r.wait())
			for _, run := range r.done {
				got = append(got, strings.Split(run, "@")[0])
			}
			r.check(&got, strings.Join(want, " "))
		})
	}
}

func TestACommandThatHangsIsEndedAndGivesWay(t *testing.T) {
	withRig(t, hangsForA, func(r *rig) {
		r.arrive("a", "b")
		time.Sleep(90 * time.Minute)
		r.arrive("c")
		time.Sleep(100 * time.Minute)
		r.check(&r.runs, "a@0 b@3600 c@5400 a@7200")
		if r.said(event.Warning, "holds up 1 file") != 1 || r.said(EventFailed, "--on-file-timeout") != 2 {
			r.t.Errorf("the events are %v", r.events)
		}
	})
}

func TestTheLastFilesGetTheirRetriesBeforeTheEnd(t *testing.T) {
	withRig(t, failsUntil(2*time.Second), func(r *rig) {
		r.arrive("a", "b")
		close(r.last)
		must(r.t, r.wait())
		r.check(&r.done, "a@3 b@3")
	})
	withRig(t, failsFor("a"), func(r *rig) {
		r.arrive("a", "b")
		close(r.last)
		if err := r.wait(); !errors.Is(err, fault.Storage) || !strings.Contains(err.Error(), "for 1 file;") {
			r.t.Errorf("got %v", err)
		}
		r.check(&r.runs, "a@0 a@1 a@3 b@3")
	})
}

func TestAnInterruptedCommandIsNeitherDoneNorAFailure(t *testing.T) {
	withRig(t, hangsForA, func(r *rig) {
		r.arrive("a", "b")
		r.stop()
		if err := r.wait(); !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "2 files") || len(r.events) > 0 {
			r.t.Errorf("got %v, after %v", err, r.events)
		}
	})
}

func TestFilesThatHaveGoneAreSkippedWithOneWarning(t *testing.T) {
	withRig(t, failsFor("a"), func(r *rig) {
		r.arrive("a", "b", "c")
		must(r.t, errors.Join(os.Remove(filepath.Join(r.dir, "a")), os.Remove(filepath.Join(r.dir, "b"))))
		close(r.last)
		must(r.t, r.wait())
		r.check(&r.runs, "a@0 c@1")
		if r.said(event.Warning, `2 files that it cannot find, starting with "a"`) != 1 {
			r.t.Errorf("the events are %v", r.events)
		}
	})
}

func TestCmdGetsNamesOnlyInQuotes(t *testing.T) {
	for line, want := range map[string]bool{
		`type "%UDM_FILE%"`: false, `load.bat`: false, `a "x %udm_file% y" %UDM_SIZE%`: false, `a ^^"%UDM_FILE%"`: false,
		`type %UDM_FILE%`: true, `a "b" %udm_file:~3%`: true, `a ^"%UDM_FILE%^"`: true, `a ""%UDM_FILE%""`: true,
	} {
		if hasUnquotedName(line) != want {
			t.Errorf("%s: got %t", line, !want)
		}
	}
}
