package outbox

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
	"github.com/udmtransfer/udm/internal/send"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// A logRig steps an outbox by hand, whose transfers go to a real receiver.
type logRig struct {
	*rig
	b      *outbox
	hub    *hub
	out    string
	random *rand.ChaCha8
	sent   int64 // the bytes of files that transfers have moved
	listed int64 // the bytes that they have moved or compared
	// around, if set, runs each transfer.
	around func(transfer func() error) error
}

func newLogRig(t *testing.T, overwrite bool, patterns ...string) *logRig {
	if filechange.StampOf(lstat(t.TempDir()).FileInfo).Inode() == 0 || !filechange.TellsOfWriters {
		t.Skip("needs inode numbers, and to know of a file's writers")
	}
	r := &logRig{rig: newRig(t), hub: testHub(t), out: t.TempDir(), random: rand.NewChaCha8([32]byte{})}
	r.options.Append, r.options.Settle = patterns, 0
	address, done := make(chan string, 1), make(chan struct{})
	server := transport.Config{Key: r.config.Key, Listen: []string{"127.0.0.1:0"}, Serve: true, OnEvent: func(e transport.Event) {
		if e.Kind == transport.EventListening {
			address <- e.Addresses[0]
		}
	}}
	go func() {
		defer close(done)
		_, _ = transport.Receive(t.Context(), server, transport.Destination{Path: r.out, Overwrite: overwrite}) // it ends with the test
	}()
	t.Cleanup(func() {
		r.b.close()
		<-done
	})
	r.config.Links = []transport.Link{{Address: <-address}}
	return r
}

// restart replaces the outbox, as if it had been killed.
func (r *logRig) restart() {
	if r.b != nil {
		r.b.close()
	}
	var err error
	r.b, err = open(r.t.Context(), r.config, r.options, func(ctx context.Context, config transport.Config, from transport.Source) (status transport.Status, err error) {
		transfer := func() error {
			status, err = transport.Send(ctx, config, from)
			r.sent, r.listed = r.sent+status.Bytes-status.ResumedBytes, r.listed+status.Bytes
			return err
		}
		if r.around != nil {
			err = r.around(transfer)
		} else {
			err = transfer()
		}
		return status, err
	}, r.hub)
	must(r.t, err)
}

// attempt runs the next attempt, at a time when every wait is over, and reports whether there was one.
func (r *logRig) attempt() bool {
	if r.b == nil {
		r.restart()
	}
	r.b.rescan(r.t.Context(), false)
	if r.b.start(r.t.Context(), time.Now().Add(2*time.Hour)); r.b.attempt == nil {
		return false
	}
	<-r.b.attempt.done
	return true
}

// catchUp runs attempts until there is nothing to do, and returns the counts of their bytes.
func (r *logRig) catchUp() (sent, listed int64) {
	r.t.Helper()
	r.sent, r.listed = 0, 0
	for count := 0; r.attempt(); count++ {
		if must(r.t, r.b.finishAttempt()); count == 20 {
			r.t.Fatalf("the outbox does not come to rest: %v", r.b.warnings)
		}
	}
	return r.sent, r.listed
}

func (r *logRig) costs(sent, listed int64) {
	r.t.Helper()
	if gotSent, gotListed := r.catchUp(); gotSent != sent || gotListed != listed {
		r.t.Fatalf("%d bytes were sent of %d that were read, want %d of %d", gotSent, gotListed, sent, listed)
	}
}

// grow appends to a file, and returns all of it.
func (r *logRig) grow(name string, n int) string {
	f, err := os.OpenFile(r.at(name), os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	must(r.t, err)
	data := make([]byte, n)
	_, _ = r.random.Read(data) // it cannot fail
	_, err = f.Write(data)
	must(r.t, errors.Join(err, f.Close()))
	return filesOf(r.t, r.folder)[name]
}

func (r *logRig) rename(from, to string) { must(r.t, os.Rename(r.at(from), r.at(to))) }

func (r *logRig) copyOf(name string) string { return filepath.Join(r.out, "out", name) }

func filesOf(t *testing.T, folder string) map[string]string {
	files := make(map[string]string)
	entries, _ := os.ReadDir(folder) // it may not have arrived
	for _, e := range entries {
		data, err := os.ReadFile(filepath.Join(folder, e.Name()))
		must(t, err)
		files[e.Name()] = string(data)
	}
	return files
}

func (r *logRig) arrived(want map[string]string) {
	r.t.Helper()
	if got := filesOf(r.t, r.copyOf("")); !maps.Equal(got, want) {
		r.t.Fatalf("names or contents differ: got %q, want %q", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

const large = 100_000

func TestOnlyNewBytesAreReadAndSent(t *testing.T) {
	t.Parallel()
	r := newLogRig(t, false, "*.log")
	r.options.Source.RemoveSent = true
	r.grow("a.log", large)
	writer, err := os.OpenFile(r.at("a.log"), os.O_WRONLY, 0)
	must(t, err)
	defer func() { _ = writer.Close() }()
	r.around = func(transfer func() error) error {
		r.around = nil
		defer r.grow("a.log", 5)
		return transfer()
	}
	r.costs(large+5, large+5)

	r.grow("a.log", 10)
	r.restart()
	r.costs(10, 10)

	r.grow("a.log", 10)
	r.attempt() // the outbox is killed before it learns of the success
	r.grow("a.log", 7)
	r.restart()
	r.costs(7, 17)

	must(t, os.Chmod(r.at("a.log"), 0o640))
	r.costs(0, 0)

	must(t, os.RemoveAll(r.config.State))
	log := r.grow("a.log", large)
	r.restart()
	r.costs(large, int64(len(log)))
	r.arrived(map[string]string{"a.log": log})
	if filesOf(t, r.folder)["a.log"] != log {
		t.Error("the growing file was not left alone")
	}
}

func TestEachVersionIsKeptAndTheNewOneGrows(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(r *logRig, old string){
		"moved away": func(r *logRig, _ string) { r.rename("a.log", "../gone") },
		"deleted":    func(r *logRig, _ string) { must(r.t, os.Remove(r.at("a.log"))) },
		"cut short":  func(r *logRig, _ string) { must(r.t, os.Truncate(r.at("a.log"), large/2)) },
		"regrown": func(r *logRig, _ string) {
			must(r.t, os.Truncate(r.at("a.log"), large/2))
			r.grow("a.log", large)
		},
		"saved by an editor": func(r *logRig, old string) {
			must(r.t, os.WriteFile(r.at("../new"), []byte(old[:large/2]+"edit"+old[large/2+4:]+"more"), 0o600))
			r.rename("../new", "a.log")
		},
		"edited in place": func(r *logRig, old string) {
			must(r.t, os.WriteFile(r.at("a.log"), []byte(old[:large/2]+"edit"+old[large/2+4:]), 0o600))
			must(r.t, os.Chtimes(r.at("a.log"), time.Time{}, time.Now().Add(time.Second)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newLogRig(t, true, "*.log")
			old := r.grow("a.log", large)
			r.catchUp()
			change(r, old)
			r.grow("a.log", 0)
			r.catchUp()
			fresh := r.grow("a.log", 9)
			r.costs(9, 9)
			r.arrived(map[string]string{"a.log": old, "a.2.log": fresh})
		})
	}
}

func TestACopyThatIsTamperedWithIsMadeGood(t *testing.T) {
	t.Parallel()
	r := newLogRig(t, true, "*.log")
	r.grow("a.log", large)
	r.catchUp()
	must(t, os.Remove(r.copyOf("a.log")))
	r.grow("a.log", 1)
	r.costs(large+1, large+1)

	must(t, os.Truncate(r.copyOf("a.log"), large-9))
	log := r.grow("a.log", 1)
	r.costs(11, large+2)

	must(t, os.WriteFile(r.copyOf("a.log"), []byte(log+"foreign"), 0o600))
	longer := r.grow("a.log", 20)
	r.catchUp()
	r.arrived(map[string]string{"a.log": log + "foreign", "a.2.log": longer})
}

func TestARotatedFileCompletesItsCopy(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		pattern, older, oldest string
		removes, copies        bool
	}{
		{pattern: "*.log", older: "a.log.1", oldest: "a.log.2"},
		{pattern: "*.log", older: "a.old", oldest: "a-oldest", removes: true},
		{pattern: "a.*", older: "a.1.log", oldest: "a.2.log", removes: true},
		{pattern: "*.log", older: "a.log-20260102", oldest: "a.log.2", copies: true},
		{pattern: "*.log", older: "a.log.1", oldest: "a.log.2", copies: true, removes: true},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			r, want := newLogRig(t, false, c.pattern), make(map[string]string)
			r.options.Source.RemoveSent = c.removes
			r.grow("a.log", large)
			r.catchUp()
			for _, name := range []string{"a.log", "a.2.log"} {
				want[name] = r.grow("a.log", 3)
				if err := os.Rename(r.at(c.older), r.at(c.oldest)); !errors.Is(err, fs.ErrNotExist) {
					must(t, err)
				}
				if c.copies {
					must(t, errors.Join(os.WriteFile(r.at(c.older), []byte(want[name]), 0o600), os.Truncate(r.at("a.log"), 0)))
				} else {
					r.rename("a.log", c.older)
				}
				want["a.3.log"] = r.grow("a.log", large)
				if sent, _ := r.catchUp(); sent != large+3 {
					t.Errorf("%d bytes were sent", sent)
				}
				r.restart()
			}
			r.arrived(want)
			if left, deletes := filesOf(t, r.folder), c.removes && c.pattern == "*.log"; deletes && len(left) != 1 || !deletes && len(left) != 3 {
				t.Errorf("the sender has %q", slices.Sorted(maps.Keys(left)))
			}
		})
	}
}

func TestARotatedFileIsDeletedOnlyIfAllOfItHasArrived(t *testing.T) {
	t.Parallel()
	r := newLogRig(t, false, "*.log")
	r.options.Source.RemoveSent = true
	log := r.grow("a.log", large)
	r.catchUp()
	damaged := log[:large/2] + "edit" + log[large/2+4:]
	must(t, os.WriteFile(r.copyOf("a.log"), []byte(damaged), 0o600))
	r.rename("a.log", "a.log.1")
	r.catchUp()
	r.arrived(map[string]string{"a.log": damaged, "a.log.1": log})
}

func TestAnotherFileIsNeverTakenForARotatedOne(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"b.log", "ab.log", "catch.csv", "a.log.2026-export.csv"} {
		r := newLogRig(t, false, "*.log")
		r.options.Source.RemoveSent = true
		header := r.grow("a.log", 20)
		r.catchUp()
		// A rename stands for a new file that gets the inode number of a deleted one, and has the same header.
		if r.rename("a.log", name); strings.HasPrefix(name, "a.") {
			must(t, errors.Join(os.WriteFile(r.at("copy"), []byte(header), 0o600), os.Rename(r.at("copy"), r.at(name))))
		}
		other := r.grow(name, 50)
		r.catchUp()
		r.arrived(map[string]string{"a.log": header, name: other})
	}
}

func TestWhatIsMadeFromAGrowingFileNeitherReplacesNorGrows(t *testing.T) {
	t.Parallel()
	for name, numbered := range map[string]string{"a.log.1": "a.log.2.1", "a.2.log": "a.2.2.log", "a.1.log.gz": "a.1.2.log.gz", "a.log.old": "a.log.2.old"} {
		for _, removes := range []bool{false, true} {
			r := newLogRig(t, true, "a.log")
			r.options.Source.RemoveSent = removes
			first := r.grow(name, 20)
			r.catchUp()
			must(t, os.WriteFile(r.at(name), []byte(first+"more"), 0o600))
			r.catchUp()
			r.arrived(map[string]string{name: first, numbered: first + "more"})
		}
	}
}

func TestAFileThatIsRewrittenInPlaceIsNamed(t *testing.T) {
	t.Parallel()
	r := newLogRig(t, false, "*.log")
	for i := range 7 {
		must(t, os.WriteFile(r.at("rewritten.log"), []byte(strings.Repeat(fmt.Sprint(i), 10+i)), 0o600))
		r.grow("grown.log", 10)
		r.catchUp()
	}
	if len(r.b.warnings) != 1 || !strings.Contains(r.b.warnings[0].Error(), `rewritten.log" has been stored as a new version`) {
		t.Errorf("the warnings are %v", r.b.warnings)
	}
}

func TestNothingThatMatchesIsDeleted(t *testing.T) {
	t.Parallel()
	r := newLogRig(t, false, "*.log", "live/")
	r.options.Source.RemoveSent, r.options.Source.RemoveEmpty, r.options.Source.Exclude = true, true, []string{"secret.*"}
	r.write("a.log", "secret.log", "live/track", "sub/plain")
	must(t, errors.Join(os.Symlink("a.log", r.at("link.log")), os.Link(r.at("a.log"), r.at("hard.log")), os.WriteFile(r.at("empty.log"), nil, 0o400)))
	r.catchUp()
	for folder, want := range map[string]string{r.folder: "a.log empty.log hard.log link.log live secret.log", r.copyOf(""): "a.log empty.log hard.log link.log live sub"} {
		if names, _ := fs.Glob(os.DirFS(folder), "*"); strings.Join(names, " ") != want {
			t.Errorf("got %q, want %q", names, want)
		}
	}
}

func TestGrowingFilesLoseNothingAndAreStoredOnce(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			r, random := newLogRig(t, seed == 0, "*.log"), rand.New(rand.NewPCG(seed, 0))
			r.options.Source.RemoveSent = seed == 1
			var versions []string // as each ended
			log := r.grow("a.log", 20)
			for step := range 25 {
				switch random.IntN(10) {
				case 0:
					versions = append(versions, log)
					r.rename("a.log", fmt.Sprint("a.log.", step))
				case 1: // what has not been sent by now is lost, as with any other program
					r.catchUp()
					versions = append(versions, log)
					must(t, os.Truncate(r.at("a.log"), 0))
				case 2:
					r.attempt()
					r.restart()
				case 3:
					must(t, os.RemoveAll(r.config.State))
					r.restart()
				default:
					if r.attempt() {
						must(t, r.b.finishAttempt())
					}
				}
				log = r.grow("a.log", []int{20, 500, 40_000}[random.IntN(3)])
				for name, data := range filesOf(t, r.copyOf("")) {
					if !slices.ContainsFunc(append(slices.Clone(versions), log), func(v string) bool { return strings.HasPrefix(v, data) }) {
						t.Fatalf("after step %d, %s is no beginning of any version", step, name)
					}
				}
			}
			r.catchUp()
			got, want := slices.Sorted(maps.Values(filesOf(t, r.copyOf("")))), slices.Sorted(slices.Values(append(versions, log)))
			if !slices.Equal(got, want) {
				t.Errorf("the receiver's %d files are not the %d versions", len(got), len(want))
			}
		})
	}
}

func TestAnOldReceiverGetsAllButTheGrowingFiles(t *testing.T) {
	r := newRig(t, "a.log", "b")
	r.options.Append = []string{"*.log"}
	r.refuse = func(config transport.Config) error {
		if len(wiring.Of(&config).Outbox.Growing) > 0 {
			return fault.Refused.Wrap(send.ErrNoAppend)
		}
		return nil
	}
	r.start()
	if e := r.await(transport.EventError); !strings.Contains(e.Err.Error(), "too old for --append") {
		t.Error(e.Err)
	}
	r.offered("b")
}

func TestCursorsSurviveDamageAndStayFew(t *testing.T) {
	s := settings{Options: Options{Append: []string{"*"}}, state: t.TempDir()}
	warn := func(err error) { t.Error(err) }
	cursors := s.openCursors(warn)
	put := func(i int) {
		cursors.put(cursor{local: fmt.Sprint("/out/", i), firstName: "first", Position: tree.Position{Stamp: filechange.Stamp{Size: int64(i)}.WithInode(uint64(i + 1))}})
	}
	put(0)
	for i := 1; i < 5*recordSlack; i++ {
		if put(i); i%100 == 0 {
			cursors.beginRescan()
			cursors.see(cursors.at("/out/0"))
			cursors.save()
		}
	}
	if again := s.openCursors(warn); len(again.byKey) > 5*recordSlack || again.at("/out/0") == nil || again.at("/out/1") != nil || again.at("/out/5100").Stamp.Size != 5100 {
		t.Errorf("%d keys are left, or the wrong ones", len(again.byKey))
	}
	content, err := os.ReadFile(cursors.file.path)
	must(t, err)
	for _, damaged := range [][]byte{nil, content[:headerSize+9], append(content[:headerSize:headerSize], bytes.Repeat([]byte{0xff}, 99)...), append(content[:200:200], make([]byte, 99)...)} {
		must(t, os.WriteFile(cursors.file.path, damaged, 0o600))
		cursors = s.openCursors(warn)
		put(7)
		if cursors.save(); s.openCursors(warn).at("/out/7") == nil {
			t.Errorf("%q was not mended", damaged)
		}
	}
}

func TestOnlyAFileThatNeverRestsIsNamedAndOnlyOnce(t *testing.T) {
	const settle = time.Second
	for gap, want := range map[time.Duration]int{settle / 10: 1, settle: 1, 2 * settle: 0} {
		files, start, warnings := make(restlessFiles), time.Unix(1, 0), 0
		for at := time.Duration(0); at < 100*settle; at += gap {
			if files.forgetRested(start.Add(at), settle); files.changed(backlog.Key{}, start.Add(at), settle) {
				if warnings++; at > 15*settle {
					t.Errorf("the warning came after %v", at)
				}
			}
		}
		if files.forgetRested(start.Add(time.Hour), settle); warnings != want || len(files) > 0 {
			t.Errorf("a change every %v gave %d warnings, and %d files are remembered", gap, warnings, len(files))
		}
	}
}

func TestARestlessFileIsNamedDuringATransfer(t *testing.T) {
	if testHub(t).watcher == nil {
		t.Skip("polling cannot show that a file never rests for the rig's short Settle")
	}
	r, sending, named := newRig(t, "large"), make(chan struct{}), make(chan struct{})
	r.refuse = func(transport.Config) error {
		r.refuse = nil
		close(sending)
		<-named
		return nil
	}
	r.start()
	defer close(named)
	<-sending
	for deadline := time.Now().Add(hangLimit); len(r.events) == 0 && time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		r.write("gps")
	}
	if e := r.await(transport.EventWarning); !strings.Contains(e.Err.Error(), "gps") || !strings.Contains(e.Err.Error(), "--append") {
		t.Error(e.Err)
	}
}
