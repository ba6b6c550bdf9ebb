package integration

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"golang.org/x/sys/unix"
)

// A ledger knows each word that the programs in this file have written. It shares no code
// with udm, and asks it nothing.
type ledger struct {
	t   *testing.T
	box string
	// aside is for files outside the box. Those that a program has displaced end up there.
	aside string

	mu    sync.Mutex
	words []string
}

var wordPattern = regexp.MustCompile(`<[a-z]+ \d+>`)

// write passes a new word to put, and enters it if that succeeds.
func (l *ledger) write(program string, put func(word []byte) error) {
	l.mu.Lock()
	at, word := len(l.words), fmt.Sprintf("<%s %06d>", program, len(l.words))
	l.words = append(l.words, "")
	l.mu.Unlock()
	if put([]byte(word)) == nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.words[at] = word
	}
}

// missingFrom returns the words that no file in these folders holds.
func (l *ledger) missingFrom(folders ...string) []string {
	found := map[string]bool{"": true}
	for _, folder := range folders {
		for _, name := range filesIn(folder) {
			content, _ := os.ReadFile(filepath.Join(folder, name)) // a symlink has none
			for _, word := range wordPattern.FindAll(content, -1) {
				found[string(word)] = true
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(l.words), func(word string) bool { return found[word] })
}

// path returns a name in a folder that is swapped now and then. The folder may have been
// removed as empty, and may be again at any moment.
func (l *ledger) path(r *rand.Rand, name string) string {
	folder := filepath.Join(l.box, []string{"left", "right"}[r.IntN(2)], "deep")
	_ = os.MkdirAll(folder, 0o700) // if that fails, so does the write
	return filepath.Join(folder, name)
}

// pause is often about as long as a file must rest, so that writes come while it is moved.
func pause(r *rand.Rand) {
	time.Sleep(time.Duration(r.IntN([]int{5, 200, 400}[r.IntN(3)])) * time.Millisecond)
}

// linger is often longer than it takes to move a file.
func linger(r *rand.Rand) { time.Sleep(time.Duration(r.IntN(900)) * time.Millisecond) }

func appendTo(f *os.File) func([]byte) error {
	return func(word []byte) error {
		_, err := f.Write(word)
		return err
	}
}

// appendAndClose is a shell's >>, and keepOpen a daemon's log.
func (l *ledger) appendAndClose(r *rand.Rand) {
	if f, err := os.OpenFile(l.path(r, "app.log"), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600); err == nil {
		l.write("append", appendTo(f))
		_ = f.Close() // a local file has nothing to report
	}
}

func (l *ledger) keepOpen(r *rand.Rand) {
	if f, err := os.OpenFile(l.path(r, "daemon.log"), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600); err == nil {
		for range 1 + r.IntN(3) {
			linger(r)
			l.write("daemon", appendTo(f))
		}
		_ = f.Close() // likewise
	}
}

// writeMapped reads a page before it writes to it, which on tmpfs changes no time of the file.
func (l *ledger) writeMapped(r *rand.Rand) {
	const size = 100 * kib
	f, err := os.OpenFile(l.path(r, "table.db"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return
	}
	if info, err := f.Stat(); err != nil || info.Size() == 0 {
		_, _ = f.Write(bytes.Repeat([]byte(" "), size)) // the mapping shows a failure
	}
	memory, err := unix.Mmap(int(f.Fd()), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err = errors.Join(err, f.Close()); err != nil {
		l.t.Error(err)
		return
	}
	for range 1 + r.IntN(2) {
		if r.IntN(2) == 0 {
			linger(r)
		}
		l.write("map", func(word []byte) error {
			copy(memory[bytes.LastIndexByte(memory, '>')+1:], word)
			return nil
		})
	}
	_ = unix.Munmap(memory) // it was mapped
}

// renameOver swaps, so that the ledger keeps whatever a plain rename would have destroyed.
func (l *ledger) renameOver(r *rand.Rand) {
	l.write("rename", func(word []byte) error {
		fresh, name := filepath.Join(l.aside, fmt.Sprintf("%x", word)), l.path(r, "state.json")
		if err := errors.Join(os.WriteFile(fresh, word, 0o600), os.Chtimes(fresh, time.Time{}, time.Unix(1e9, 0))); err != nil {
			return err
		}
		err := unix.Renameat2(unix.AT_FDCWD, fresh, unix.AT_FDCWD, name, unix.RENAME_EXCHANGE)
		if errors.Is(err, fs.ErrNotExist) {
			err = unix.Renameat2(unix.AT_FDCWD, fresh, unix.AT_FDCWD, name, unix.RENAME_NOREPLACE)
		}
		return err
	})
}

// takePicture uses the first name that is free, as a camera does.
func (l *ledger) takePicture(r *rand.Rand) {
	for n := range 1000 {
		if f, err := os.OpenFile(l.path(r, fmt.Sprintf("PIC_%d.JPG", n)), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
			l.write("camera", func(word []byte) error { return appendTo(f)(append(harness.Noise(string(word), 20*kib), word...)) })
			_ = f.Close() // a local file has nothing to report
			return
		}
	}
}

// swapFolders also has a symlink to the files aside take a folder's place for a while.
func (l *ledger) swapFolders(r *rand.Rand) {
	swap := func(a, b string) error {
		return unix.Renameat2(unix.AT_FDCWD, a, unix.AT_FDCWD, b, unix.RENAME_EXCHANGE)
	}
	_ = swap(filepath.Join(l.box, "left"), filepath.Join(l.box, "right")) // either may have been removed
	folder, link := filepath.Join(l.box, "swapped"), filepath.Join(l.aside, "link")
	if os.Mkdir(link, 0o700) != nil {
		return
	}
	l.write("folder", func(word []byte) error { return os.WriteFile(filepath.Join(link, "private"), word, 0o600) })
	if unix.Renameat2(unix.AT_FDCWD, link, unix.AT_FDCWD, folder, unix.RENAME_NOREPLACE) == nil && os.Symlink(l.aside, link) == nil {
		pause(r)
		_ = swap(folder, link) // the folder may have been removed
		pause(r)
		_ = unix.Unlink(folder) // if it is the symlink
	}
	_ = os.Rename(link, filepath.Join(l.aside, fmt.Sprint("folder", r.Uint64()))) // whatever it is by now
}

// run starts all the programs, and returns what ends them.
func (l *ledger) run(seed uint64) (stop func()) {
	ctx, cancel := context.WithCancel(l.t.Context())
	var programs sync.WaitGroup
	for i, program := range []func(*rand.Rand){l.appendAndClose, l.appendAndClose, l.keepOpen, l.writeMapped, l.renameOver, l.takePicture, l.swapFolders} {
		programs.Go(func() {
			for r := rand.New(rand.NewPCG(seed, uint64(i+1))); ctx.Err() == nil; pause(r) {
				program(r)
			}
		})
	}
	return func() {
		cancel()
		programs.Wait()
	}
}

func TestOutboxLosesNothingWhateverOtherProgramsDo(t *testing.T) {
	t.Parallel()
	for seed := range *seeds {
		harness.InParallel(t, fmt.Sprint(seed, " watching"), func(t *testing.T) { moveAmongPrograms(t, seed, true) })
		harness.InParallel(t, fmt.Sprint(seed, " run by run"), func(t *testing.T) { moveAmongPrograms(t, seed, false) })
	}
}

func moveAmongPrograms(t *testing.T, seed uint64, watching bool) {
	s, r := harness.NewCommandSetup(t, false), rand.New(rand.NewPCG(seed, 0))
	if inMemory, err := os.MkdirTemp("/dev/shm", "udm"); err == nil {
		t.Cleanup(func() { noError(t, os.RemoveAll(inMemory)) })
		s.From = []string{inMemory, s.From}[seed%2]
	}
	l := &ledger{t: t, box: filepath.Join(s.From, "out"), aside: filepath.Join(s.From, "aside")}
	const private = "never to be sent"
	noError(t, errors.Join(os.Mkdir(l.box, 0o700), os.Mkdir(l.aside, 0o700), os.WriteFile(filepath.Join(l.aside, "private"), []byte(private), 0o600)))
	s.SendArgs, s.ReceiveArgs = []string{"--remove-sent", "--remove-empty", "--timeout", "3s", l.box}, append(s.ReceiveArgs, "--serve")
	if watching {
		s.SendArgs = append(s.SendArgs, "--watch", "--settle", "50ms", "--state", t.TempDir())
	} else {
		s.SendArgs, s.ReceiveArgs = append(s.SendArgs, "--keep-going"), append(s.ReceiveArgs, "--keep-both")
	}
	s.Listen()
	s.NewLinks(1)
	keepSending := func() {
		if s.Sender == nil || s.Sender.HasExited() && !watching {
			s.Dial()
		}
	}
	stop := l.run(seed)
	defer stop()
	for range 300 {
		keepSending()
		time.Sleep(20 * time.Millisecond)
		// A kill is likelier while a file is hidden, since that is over in a moment.
		hidden := slices.ContainsFunc(filesIn(l.box), isHidden)
		switch n := r.IntN(150); {
		case n == 0:
			s.Receiver.Kill()
			s.Listen()
		case n == 1, hidden && n < 8:
			s.Sender.Kill()
			s.Dial()
		}
	}
	stop()
	for deadline := time.Now().Add(harness.HangLimit); len(filesIn(l.box)) > 0; time.Sleep(20 * time.Millisecond) {
		if keepSending(); time.Now().After(deadline) {
			t.Fatalf("%q are stuck", filesIn(l.box))
		}
	}
	if missing := l.missingFrom(s.To, l.aside); len(missing) > 0 || len(l.words) < 50 {
		t.Errorf("of %d words, these are at neither end: %q", len(l.words), missing)
	}
	for _, name := range filesIn(s.To) {
		if content, _ := os.ReadFile(filepath.Join(s.To, name)); string(content) == private {
			t.Errorf("%s was sent from outside the folder", name)
		}
	}
	if _, err := os.Stat(filepath.Join(l.aside, "private")); err != nil {
		t.Error(err)
	}
}
