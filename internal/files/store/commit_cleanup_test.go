package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
)

func TestAPartOfAFolderKeepsWhatHasArrivedOfTheRest(t *testing.T) {
	large := newOffer(folder("d"), folder("d/sub"), file("d/sub/large", random(1, 5*block)))
	dir := folderWith(t)
	more := Options{Path: dir, More: true}
	large.interrupt(t, more, 3*block)
	journal := filepath.Join(dir, naming.Hidden("d", naming.JournalSuffix))
	before, err := os.Stat(journal)
	must(t, err)
	all := large.items
	for i := range 5 {
		small := newOffer(folder("d"), file(fmt.Sprint("d/", i), random(2, 2*block)))
		small.interrupt(t, more, block)
		small.deliver(t, more, block)
		all = append(all, small.items[1])
	}
	if after, err := os.Stat(journal); err != nil || after.Size() > before.Size() {
		t.Errorf("the journal has grown from %d bytes: %+v, %v", before.Size(), after, err)
	}
	large.deliver(t, more, 2*block)
	holds(t, dir, all...)
}

func TestTheLastPartOfAFolderClearsTheRestAway(t *testing.T) {
	dir, last := folderWith(t), newOffer(folder("d"), file("d/last", random(2, 9)))
	newOffer(folder("d"), file("d/withdrawn", random(1, 5*block))).interrupt(t, Options{Path: dir, More: true}, block)
	last.deliver(t, Options{Path: dir}, 9)
	holds(t, dir, last.items...)
}

func TestNoFailureOfAPartCostsTheRestItsProgress(t *testing.T) {
	large, small := newOffer(folder("d"), file("d/large", random(1, 3*block))), newOffer(folder("d"), file("d/small", random(2, 9)))
	for failing, reached := 1, true; reached; failing++ {
		more, step := Options{Path: folderWith(t), More: true}, 0
		large.interrupt(t, more, 2*block)
		s, err := open(more, small.m, func(disk.Op, string) error {
			if step++; step >= failing {
				return errors.New("the process is gone")
			}
			return nil
		}, never)
		if err == nil {
			_, err = small.finish(t, s, nil)
			_ = s.Close() // which fails too
		}
		reached = err != nil
		large.deliver(t, more, block)
	}
}
