package outbox

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/send"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// hangLimit is shorter than the time to a rescan, which must not do a notification's work.
const hangLimit = rescanInterval - 5*time.Second

// A rig runs an outbox whose transfers are played by the test.
type rig struct {
	t       *testing.T
	folder  string
	config  transport.Config
	options Options
	// leaveOut is the start of the paths that no transfer delivers.
	leaveOut string
	// keep is the send.Receipt.Keep of the others.
	keep error
	// refuse, if set, is called first in each transfer, and may fail it.
	refuse func(transport.Config) error

	offers chan string
	events chan transport.Event
	stop   func()
}

func newRig(t *testing.T, files ...string) *rig {
	r := &rig{t: t, folder: filepath.Join(t.TempDir(), "out")}
	r.config = transport.Config{Key: transport.NewKey(), Links: []transport.Link{{Address: "127.0.0.1:1"}}, State: t.TempDir()}
	r.options = Options{Source: transport.Source{Paths: []string{r.folder}}, Settle: 20 * time.Millisecond}
	must(t, os.Mkdir(r.folder, 0o700))
	r.write(files...)
	return r
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (r *rig) at(name string) string { return filepath.Join(r.folder, name) }

// write makes each file appear whole, and longer than it was.
func (r *rig) write(names ...string) {
	for _, name := range names {
		old, _ := os.ReadFile(r.at(name))
		fresh := filepath.Join(r.folder, "..", "fresh")
		must(r.t, errors.Join(os.MkdirAll(filepath.Dir(r.at(name)), 0o700), os.WriteFile(fresh, append(old, 'x'), 0o600), os.Rename(fresh, r.at(name))))
	}
}

// start returns how many files there are to send.
func (r *rig) start() int {
	r.offers, r.events = make(chan string, 10_000), make(chan transport.Event, 10_000)
	r.config.OnEvent = func(e transport.Event) { r.events <- e }
	ctx, cancel := context.WithCancel(r.t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := Run(ctx, r.config, r.options, r.send); !errors.Is(err, context.Canceled) {
			r.t.Error(err)
		}
	}()
	r.stop = func() {
		cancel()
		<-done
	}
	r.t.Cleanup(r.stop)
	return r.await(EventWatching).Status.Files
}

func (r *rig) send(_ context.Context, config transport.Config, from transport.Source) (transport.Status, error) {
	if r.refuse != nil {
		if err := r.refuse(config); err != nil {
			return transport.Status{}, err
		}
	}
	reader := removal.New(watchdog.New(time.Hour), removal.Options{})
	defer reader.Close()
	delivered := wiring.Of(&config).Outbox
	for _, path := range from.Only {
		file, err := reader.Describe(removal.Place{Top: from.Paths[0], Path: path})
		if err == nil && (r.leaveOut == "" || !strings.HasPrefix(path, r.leaveOut)) {
			delivered.Receipts = append(delivered.Receipts, send.Receipt{File: file, Keep: r.keep, Final: !from.RemoveSent || r.keep != nil})
		}
	}
	config.OnEvent(transport.Event{Kind: transport.EventDone, Transfer: 1})
	for _, path := range from.Only {
		r.offers <- path
	}
	return transport.Status{}, nil
}

func (r *rig) await(kind transport.EventKind) transport.Event {
	r.t.Helper()
	for {
		select {
		case e := <-r.events:
			if e.Kind == kind {
				return e
			}
		case <-time.After(hangLimit):
			r.t.Fatalf("no %s event came", kind)
		}
	}
}

// offered wants these files next, in any order.
func (r *rig) offered(want ...string) {
	r.t.Helper()
	for left := slices.Clone(want); len(left) > 0; {
		select {
		case path := <-r.offers:
			at := slices.Index(left, path)
			if at < 0 {
				r.t.Fatalf("%q was offered, and not %.100q", path, strings.Join(left, " "))
			}
			left = slices.Delete(left, at, at+1)
		case <-time.After(hangLimit):
			r.t.Fatalf("%.100q were not offered", strings.Join(left, " "))
		}
	}
}

func (r *rig) record() string {
	paths, _ := filepath.Glob(filepath.Join(r.config.State, "sent", "*"))
	if len(paths) != 1 {
		r.t.Fatalf("the records are %q", paths)
	}
	return paths[0]
}

func TestFilesAreFoundHoweverTheyCome(t *testing.T) {
	r := newRig(t, "there", "old/there")
	r.start()
	r.offered("there", "old/there")
	r.write("new", "a/b/c/deep", "there")
	r.offered("new", "a/b/c/deep", "there")

	must(t, os.Rename(r.at("a"), r.at("moved")))
	r.offered("moved/b/c/deep")
	r.write("moved/b/c/later")
	r.offered("moved/b/c/later")

	must(t, os.RemoveAll(r.at("old")))
	r.write("old/again")
	r.offered("old/again")
}

func TestAFolderThatIsReplacedIsWatchedAgain(t *testing.T) {
	r := newRig(t)
	r.start()
	must(t, os.Rename(r.folder, r.folder+".old"))
	if e := r.await(transport.EventWarning); !strings.Contains(e.Err.Error(), "cannot read") {
		t.Error(e.Err)
	}
	r.write("a")
	r.offered("a")
}

func TestARescanFindsWhatNothingTellsOf(t *testing.T) {
	r := newRig(t, "a", "gone")
	b, err := open(t.Context(), r.config, r.options, r.send, testHub(t))
	must(t, err)
	defer b.schedule.close()
	r.write("b", "sub/c")
	must(t, os.Remove(r.at("gone")))
	b.scanDue(t.Context())
	early := b.backlog.Unsent()
	b.schedule.scannedAt = b.schedule.scannedAt.Add(-2 * time.Hour)
	b.scanDue(t.Context())
	if late := b.backlog.Unsent(); early != 2 || late != 3 {
		t.Errorf("%d files before the rescan was due, and %d after", early, late)
	}
}

func TestWithoutAWatcherNewFilesAreFoundSoonAndQuietly(t *testing.T) {
	r := newRig(t)
	b, err := open(t.Context(), r.config, r.options, r.send, &hub{byFolder: make(map[string]subscriber)})
	must(t, err)
	defer b.close()
	r.write("a", "sub/b")
	b.schedule.scannedAt, b.schedule.scanTime = time.Now().Add(-pollInterval), time.Millisecond
	if b.scanDue(t.Context()); b.backlog.Unsent() != 2 || len(b.warnings) > 0 {
		t.Errorf("%d files were found, with the warnings %q", b.backlog.Unsent(), b.warnings)
	}
	b.schedule.scanTime = time.Second
	if rest := b.schedule.wake().Sub(b.schedule.scannedAt); rest != pollFactor*time.Second {
		t.Errorf("a scan of a second is repeated after %v", rest)
	}
}

func TestWhatIsPassedOverAndWhatGoesFirst(t *testing.T) {
	r := newRig(t, "plain", "x.tmp", "cache/x", ".in.udm-part/x", "sub/.x.udm-journal", "state/x", "alarms/deep/x", "sub/x.alert")
	r.config.State, r.options.Settle = r.at("state"), 0
	r.options.Source.Exclude, r.options.First = []string{"*.tmp", "/cache/"}, []string{"*.alert", "alarms/"}
	if count := r.start(); count != 3 {
		t.Errorf("%d files are to be sent", count)
	}
	for _, path := range []string{"sub/x.alert", "alarms/deep/x", "plain"} {
		r.offered(path)
	}
}

func TestTheRecordSparesWhatHasArrivedAndNothingElse(t *testing.T) {
	r := newRig(t, "a", "b", "refused/c")
	r.leaveOut = "refused/"
	r.start()
	r.offered("a", "b", "refused/c")
	r.stop()
	r.write("b")
	r.leaveOut = ""
	r.start()
	r.offered("b", "refused/c")
	r.stop()
	if count := r.start(); count != 0 {
		t.Errorf("%d files are sent again", count)
	}
	r.stop()
	r.options.Receiver = "another"
	if count := r.start(); count != 3 {
		t.Errorf("another receiver gets %d files", count)
	}
}

func TestADamagedRecordCostsOnlyAnOffer(t *testing.T) {
	for name, c := range map[string]struct {
		damage func([]byte) []byte
		again  int
	}{
		"cut short":      {func(b []byte) []byte { return b[:len(b)-1] }, 1},
		"a byte":         {func(b []byte) []byte { b[headerSize]++; return b }, 1},
		"empty":          {func([]byte) []byte { return nil }, 3},
		"a later kind":   {func(b []byte) []byte { b[4]++; return b }, 3},
		"zeros after it": {func(b []byte) []byte { return append(b, make([]byte, 100)...) }, 0},
	} {
		r := newRig(t, "a", "b", "c")
		r.start()
		r.offered("a", "b", "c")
		r.stop()
		content, err := os.ReadFile(r.record())
		must(t, errors.Join(err, os.WriteFile(r.record(), c.damage(content), 0o600)))
		if count := r.start(); count != c.again {
			t.Fatalf("%s: %d files are offered again, want %d", name, count, c.again)
		}
		r.write("d")
		for range c.again + 1 {
			<-r.offers
		}
		r.stop()
		if count := r.start(); count != 0 {
			t.Errorf("%s: the record was not mended, and lacks %d files", name, count)
		}
	}
}

func TestTheRecordDoesNotGrowWithFilesThatHaveGone(t *testing.T) {
	r := newRig(t)
	const each = recordSlack / 2
	for round := range 7 {
		var names []string
		for i := range each {
			names = append(names, fmt.Sprintf("%d/%d", round, i))
		}
		must(t, os.RemoveAll(r.at(fmt.Sprint(round-1))))
		r.write(names...)
		r.start()
		r.offered(names...)
		r.stop()
	}
	if info, err := os.Stat(r.record()); err != nil || info.Size() > int64(headerSize+(3*each+recordSlack)*entrySize) {
		t.Errorf("%v: %+v", err, info)
	}
}

func TestWhatCannotWorkIsRefusedAtOnce(t *testing.T) {
	r := newRig(t, "file", "sub/out/x")
	for words, change := range map[string]func(*Options){
		"takes folders":         func(o *Options) { o.Source.Paths = []string{r.at("file")} },
		"holds the other":       func(o *Options) { o.Source.Paths = []string{r.at("sub"), r.folder} },
		"would both arrive":     func(o *Options) { o.Source.Paths = []string{r.folder, r.at("sub/out")} },
		"--first \"[\"":         func(o *Options) { o.First = []string{"["} },
		"takes nothing":         func(o *Options) { o.First = []string{"!a"} },
		"name what grows":       func(o *Options) { o.Append = []string{"!a"} },
		"--append \"[\"":        func(o *Options) { o.Append = []string{"["} },
		"4096":                  func(o *Options) { o.Source.BlockSymbols = 1 << 20 },
		"not a valid file name": func(o *Options) { o.Source.Name = "a/b" },
	} {
		o := r.options
		change(&o)
		if err := Run(t.Context(), r.config, o, r.send); !errors.Is(err, fault.Usage) || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

func TestAStateFolderThatIsMadeLaterIsNotSent(t *testing.T) {
	r := newRig(t, "a")
	r.config.State = r.at("state")
	r.start()
	r.offered("a")
	for _, name := range []string{"b", "c"} {
		r.write(name)
		r.offered(name)
	}
}

func testHub(t *testing.T) *hub {
	h := newHub()
	t.Cleanup(h.close)
	return h
}
