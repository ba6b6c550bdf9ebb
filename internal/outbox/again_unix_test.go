//go:build linux || darwin

package outbox

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// offeredNothing relies on the oldest file going first.
func (r *rig) offeredNothing() {
	r.t.Helper()
	r.write("newest")
	r.offered("newest")
}

func TestOnlyOtherContentsAreOfferedAgain(t *testing.T) {
	for _, restart := range []bool{false, true} {
		r := newRig(t, "mode", "linked", "edited")
		r.start()
		r.offered("mode", "linked", "edited")
		if restart {
			r.stop()
		}
		time.Sleep(20 * time.Millisecond) // for the clock of change times
		info, err := os.Stat(r.at("edited"))
		must(t, errors.Join(err, os.Chmod(r.at("mode"), 0o400), os.Link(r.at("linked"), r.at("../link")),
			os.WriteFile(r.at("edited"), []byte("y"), 0o600), os.Chtimes(r.at("edited"), time.Time{}, info.ModTime())))
		if restart {
			r.start()
		}
		r.offered("edited")
		r.offeredNothing()
	}
}

func TestWhatIsOutOfSightIsNotForgotten(t *testing.T) {
	var names []string
	for i := range recordSlack + 10 {
		names = append(names, fmt.Sprint("mount/", i))
	}
	r := newRig(t, names...)
	r.start()
	r.offered(names...)
	for _, restart := range []bool{false, true} {
		must(t, errors.Join(os.Rename(r.at("mount"), r.at("../away")), os.Mkdir(r.at("mount"), 0o700)))
		if restart {
			r.stop()
			r.start()
		}
		r.offeredNothing()
		must(t, errors.Join(os.Remove(r.at("mount")), os.Rename(r.at("../away"), r.at("mount"))))
		r.offeredNothing()
		r.stop()
		if count := r.start(); count != 0 {
			t.Fatalf("%d files are offered again", count)
		}
	}
}

func TestAFileThatMustBeKeptIsOfferedOnceInEachRun(t *testing.T) {
	r := newRig(t, "a")
	r.options.Source.RemoveSent, r.keep = true, errors.New("there is no custody")
	r.start()
	r.offered("a")
	r.await(transport.EventError)
	must(t, os.Chmod(r.at("a"), 0o400))
	r.offeredNothing()
	r.stop()
	r.start()
	r.offered("a", "newest")
}

func TestWhatWasSentWithoutRemovalIsOfferedAgainBeforeItIsRemoved(t *testing.T) {
	r := newRig(t, "a")
	r.start()
	r.offered("a")
	r.stop()
	r.options.Source.RemoveSent = true
	r.start()
	r.offered("a")
}

func TestFoldersMayChangeTheirNamesAtAnyTime(t *testing.T) {
	r, random := newRig(t), rand.New(rand.NewPCG(1, 2))
	folder := func() string { return r.at(fmt.Sprint(random.IntN(3))) }
	r.start()
	for range 60 {
		must(t, os.MkdirAll(folder()+"/raw", 0o700))
		_ = os.Rename(folder(), []string{folder(), r.at(fmt.Sprint("../", random.Int()))}[random.IntN(2)]) // it may be missing, or the name taken
		time.Sleep(time.Duration(random.IntN(40)) * time.Millisecond)
	}
	names := strings.Fields("0/raw/f 1/raw/f 2/raw/f")
	for range 2 {
		r.write(names...)
		r.offered(names...)
	}
}
