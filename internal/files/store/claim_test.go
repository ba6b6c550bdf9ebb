package store

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func names(list ...string) offer {
	var items []item
	for _, name := range list {
		items = append(items, file(name, []byte(name)))
	}
	return newOffer(items...)
}

func TestOneOfTwoRivalsWins(t *testing.T) {
	for _, rivals := range [][]offer{
		{names("a"), names("a")}, {names("a"), names("a", "b")},
		{names("a", "b"), names("b", "a")}, {names("a", "b"), names("c", "a")},
	} {
		for range 10 {
			out := Options{Path: folderWith(t)}
			var stores [2]*Store
			var errs [2]error
			var both sync.WaitGroup
			for i, o := range rivals {
				both.Go(func() { stores[i], errs[i] = Open(out, o.m) })
			}
			both.Wait()
			winner := 0
			if errs[0] != nil {
				winner = 1
			}
			must(t, errs[winner])
			fails(t, errs[1-winner], fault.Refused, strings.Trim(strconv.Quote(out.Path), `"`))
			if !errors.Is(errs[1-winner], ErrBusy) {
				t.Errorf("%v is not ErrBusy", errs[1-winner])
			}
			_, err := rivals[winner].finish(t, stores[winner], nil)
			must(t, errors.Join(err, stores[winner].Close()))
			holds(t, out.Path, rivals[winner].items...)
		}
	}
}

func TestOtherNamesGoSideBySide(t *testing.T) {
	dir := folderWith(t)
	var all []item
	var senders sync.WaitGroup
	for i := range 12 {
		o := names([]string{fmt.Sprint("a", i), fmt.Sprint("b", i)}[:1+i%2]...)
		all = append(all, o.items...)
		senders.Go(func() {
			if _, err := o.try(t, Options{Path: dir}); err != nil {
				t.Error(err)
			}
		})
	}
	senders.Wait()
	holds(t, dir, all...)
}

const holdVariable = "UDM_STORE_TEST_HOLD"

// holdUntilKilled is the other process of TestLockDiesWithItsProcess.
func holdUntilKilled(dir string) {
	o := names("a", "b")
	s, err := open(Options{Path: dir}, o.m, nil, never)
	if err == nil {
		err = errors.Join(s.WriteAt(o.stream[:1], 0), s.updateJournal())
	}
	fmt.Println(err)
	_, _ = io.Copy(io.Discard, os.Stdin)
	_ = s.Close()
	os.Exit(1)
}

func TestLockDiesWithItsProcess(t *testing.T) {
	dir := folderWith(t)
	self, err := os.Executable()
	must(t, err)
	other := exec.CommandContext(t.Context(), self)
	other.Env = append(os.Environ(), holdVariable+"="+dir)
	_, err = other.StdinPipe()
	must(t, err)
	stdout, err := other.StdoutPipe()
	must(t, err)
	must(t, other.Start())
	if line, _ := bufio.NewReader(stdout).ReadString('\n'); line != "<nil>\n" {
		t.Fatalf("the other process said %q", line)
	}
	if _, err := Open(Options{Path: dir}, names("a").m); !errors.Is(err, ErrBusy) {
		t.Errorf("got %v, want ErrBusy", err)
	}
	must(t, other.Process.Kill())
	_ = other.Wait()
	names("a").deliver(t, Options{Path: dir}, 0)
	holds(t, dir, names("a").items...)
}

// A machine with no clock battery gives every write an early date.
func TestOnlyOneTimeAsksForAHandover(t *testing.T) {
	o, out := names("f"), Options{Path: folderWith(t), Yields: true}
	holder := o.open(t, out)
	for _, year := range []int{1970, 1980, 1981, 2000} {
		must(t, holder.disk.SetTime(holder.journalName, time.Date(year, 1, 6, 0, 0, 0, 0, time.UTC)))
		if holder.checkHandoverRequest(); holder.Wanted() {
			t.Fatalf("a write in %d was taken for a request", year)
		}
	}
	if isHandoverRequest(handoverTime, handoverTime.Add(time.Second)) {
		t.Error("a write at the very time was taken for a request")
	}
	if _, err := Open(out, o.m); !errors.Is(err, ErrBusy) {
		t.Fatal(err)
	}
	if holder.checkHandoverRequest(); !holder.Wanted() {
		t.Error("a request was missed")
	}
}
