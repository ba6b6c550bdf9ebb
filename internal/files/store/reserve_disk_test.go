package store

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A smallDisk is a server whose folder can hold only so many pages, journals aside. Its senders are "a" and "b".
type smallDisk struct {
	t        *testing.T
	dir      string
	size     atomic.Int64
	untold   bool // it does not report its free space
	budget   *Budget
	mu       sync.Mutex
	warnings []string
}

func onSmallDisk(t *testing.T, size int64, test func(d *smallDisk)) {
	needsUnix(t)
	synctest.Test(t, func(t *testing.T) {
		d := &smallDisk{t: t, dir: folderWith(t, folder("a"), folder("b"))}
		d.size.Store(size * page)
		d.restart()
		test(d)
	})
}

func (d *smallDisk) restart() {
	d.budget = NewBudget(func() []string { return []string{d.dir, d.path("a"), d.path("b")} }, func(err error) {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.warnings = append(d.warnings, err.Error())
	})
	d.budget.space = func(*disk.Folder) disk.Space {
		if d.untold {
			return disk.Space{Bytes: -1, Files: -1}
		}
		return disk.Space{Bytes: max(0, d.free()), Files: -1, Exact: true}
	}
}

func (d *smallDisk) path(name string) string { return filepath.Join(d.dir, name) }

func (d *smallDisk) free() int64 {
	return d.size.Load() - sumOver(d.dir, func(info fs.FileInfo) int64 {
		if info.IsDir() || strings.Contains(info.Name(), "journal") {
			return 0
		}
		return min(osfile.Allocated(info), info.Size())
	})
}

func (d *smallDisk) options(sender string) Options {
	return Options{Path: d.path(sender), IsFolder: true, MakeLinks: true, Budget: d.budget}
}

func (d *smallDisk) hook(op disk.Op, name string) error {
	if d.free() <= 0 && (op == disk.OpCreate && strings.Contains(name, "journal") || op == disk.OpWrite && strings.Contains(name, "part")) {
		return syscall.ENOSPC
	}
	return nil
}

// send runs a transfer that writes a page at each interval, and returns the pages that it has sent.
func (d *smallDisk) send(out Options, o offer, interval time.Duration) (int64, error) {
	s, err := open(out, o.m, d.hook, never)
	if err != nil {
		return 0, err
	}
	need, err := o.missing(s)
	for _, e := range need {
		for at := e.Start; at < e.End && err == nil; at += page {
			time.Sleep(interval)
			err = s.WriteAt(o.stream[at:at+page], at)
		}
	}
	if err == nil {
		err = s.Commit(d.t.Context(), o.size())
	}
	return need.Len() / page, cmp.Or(err, s.Close())
}

// deliver is send for one file, which must arrive with so many pages sent, and is then taken away.
func (d *smallDisk) deliver(sender string, it item, interval time.Duration, want int64) {
	sent, err := d.send(d.options(sender), newOffer(it), interval)
	if err != nil || sent != want {
		d.t.Errorf("%s: sent %d pages, want %d: %v", it.Path, sent, want, err)
	}
	time.Sleep(time.Second)
	_ = os.Remove(d.path(sender + "/" + it.Path))
}

// leave interrupts a transfer after n pages, as another process would have. Each is newer than the last.
func (d *smallDisk) leave(sender string, o offer, n int64) {
	dir := d.path(sender)
	before := snapshot(d.t, dir)
	o.interrupt(d.t, Options{Path: dir, More: true}, n*page)
	time.Sleep(time.Minute)
	for name := range snapshot(d.t, dir) {
		if _, old := before[name]; !old {
			must(d.t, os.Chtimes(filepath.Join(dir, name), time.Now(), time.Now()))
		}
	}
}

func (d *smallDisk) has(names ...string) {
	d.t.Helper()
	got, _ := filepath.Glob(d.path("[ab]/*"))
	for i := range got {
		got[i] = filepath.ToSlash(got[i][len(d.dir)+1:])
	}
	if !slices.Equal(got, names) {
		d.t.Errorf("the disk holds %q, want %q", got, names)
	}
}

func TestTransfersThatFitOnlyOneAtATimeTakeTurns(t *testing.T) {
	for _, interval := range []time.Duration{10 * time.Millisecond, time.Second, 3 * time.Second} {
		onSmallDisk(t, 20, func(d *smallDisk) {
			var all sync.WaitGroup
			for i, sender := range []string{"a", "b", "a"} {
				if i < 2 || interval < 3*time.Second { // a third does not wait for two slow ones
					all.Go(func() { d.deliver(sender, pages(fmt.Sprint("f", i), 14), interval, 14) })
				}
				time.Sleep(time.Millisecond)
			}
			all.Wait()
			d.has()
		})
	}
}

func TestTwoHalfFilesOfEarlierRunsDoNotBlockEachOther(t *testing.T) {
	onSmallDisk(t, 20, func(d *smallDisk) {
		d.leave("a", newOffer(pages("one", 14)), 10)
		d.leave("b", newOffer(pages("two", 14)), 10)
		var all sync.WaitGroup
		all.Go(func() { d.deliver("a", pages("one", 14), time.Second, 4) })
		time.Sleep(time.Millisecond)
		d.deliver("b", pages("two", 14), time.Second, 14)
		all.Wait()
		d.has()
	})
}

func TestASlowTransferIsOvertakenAndLosesNothing(t *testing.T) {
	onSmallDisk(t, 20, func(d *smallDisk) {
		var slow sync.WaitGroup
		slow.Go(func() { d.deliver("a", pages("slow", 14), time.Minute, 14) })
		time.Sleep(90 * time.Second)
		d.deliver("b", pages("fast", 18), 3*time.Second, 18)
		d.has("a/.slow.udm-journal", "a/.slow.udm-part")
		slow.Wait()
	})
}

func TestASilentTransferIsAskedForItsRoom(t *testing.T) {
	onSmallDisk(t, 20, func(d *smallDisk) {
		o := newOffer(pages("silent", 14))
		silent := o.open(d.t, d.options("a"))
		must(d.t, silent.WriteAt(o.stream[:10*page], 0))
		_, err := d.send(d.options("b"), newOffer(pages("f", 14)), 0)
		fails(d.t, err, fault.Storage, "no space")
		if !exists(d.dir, "a/.silent.udm-part") {
			d.t.Fatal("a locked partial file was removed")
		}
		must(d.t, os.Remove(d.path("b/.f.udm-part")))
		time.AfterFunc(time.Second, func() {
			if silent.Wanted() {
				_ = silent.Close()
			}
		})
		d.deliver("b", pages("f", 14), 0, 14)
		d.has()
	})
}

func TestSmallTransfersDoNotStarveALargeOne(t *testing.T) {
	onSmallDisk(t, 20, func(d *smallDisk) {
		var small sync.WaitGroup
		for i := range 20 {
			small.Go(func() {
				time.Sleep(time.Duration(i) * time.Second)
				d.deliver("a", pages(fmt.Sprint("s", i), 3), 700*time.Millisecond, 3)
			})
		}
		time.Sleep(4500 * time.Millisecond)
		began := time.Now()
		d.deliver("b", pages("large", 19), time.Millisecond, 19)
		if waited := time.Since(began); waited > 10*time.Second {
			d.t.Errorf("the large file took %v", waited)
		}
		small.Wait()
	})
}

func TestAPipeLeavesReservedRoomAlone(t *testing.T) {
	onSmallDisk(t, 20, func(d *smallDisk) {
		var all sync.WaitGroup
		all.Go(func() { d.deliver("a", pages("f", 14), time.Second, 14) })
		time.Sleep(time.Millisecond)
		_, err := d.send(d.options("b"), pipe("p", random(1, 30*page)), time.Millisecond)
		fails(d.t, err, fault.Storage, "no space")
		all.Wait()
	})
}

func TestLeftoversGiveWayOldestFirstAndOnlyIfThatHelps(t *testing.T) {
	old, young := []string{"b/.old.udm-journal", "b/.old.udm-part"}, []string{"a/.young.udm-journal", "a/.young.udm-part"}
	both := slices.Concat(young, old)
	for name, c := range map[string]struct {
		offer offer
		alone bool // the receiver is no server
		fails bool
		stay  []string
	}{
		"room enough":   {offer: newOffer(pages("f", 8)), stay: both},
		"zeros":         {offer: newOffer(file("f", slices.Concat(random(1, 3*page), make([]byte, 15*page)))), stay: both},
		"one":           {offer: newOffer(pages("f", 9)), stay: young},
		"pipe":          {offer: pipe("f", random(1, 9*page)), stay: young},
		"all":           {offer: newOffer(pages("f", 19))},
		"mostly zeros":  {offer: newOffer(file("f", slices.Concat(random(1, 9*page), make([]byte, 90*page)))), stay: young},
		"too large":     {offer: newOffer(pages("f", 23)), fails: true, stay: both},
		"not by itself": {offer: newOffer(pages("f", 9)), alone: true, fails: true, stay: both},
	} {
		for _, untold := range []bool{false, true} {
			if untold && name == "mostly zeros" { // only a sender that knows the limit vouches for its zeros
				continue
			}
			t.Run(fmt.Sprint(name, ", untold ", untold), func(t *testing.T) {
				onSmallDisk(t, 20, func(d *smallDisk) {
					d.leave("b", newOffer(pages("old", 9)), 6)
					d.leave("a", newOffer(pages("young", 9)), 6)
					out := d.options("a")
					if d.untold = untold; c.alone {
						out.IsFolder, out.Budget.otherFolders = false, func() []string { return nil }
					}
					_, err := d.send(out, c.offer, 0)
					if (err != nil) != c.fails {
						d.t.Fatalf("got %v", err)
					}
					for _, name := range slices.Concat(old, young) {
						if stays := slices.Contains(c.stay, name); exists(d.dir, name) != stays && (stays || strings.HasSuffix(name, "part")) {
							d.t.Errorf("%s should stay: %v", name, stays)
						}
					}
					if told := strings.Contains(strings.Join(d.warnings, ""), ".old.udm-part"); told != (len(c.stay) < len(both)) {
						d.t.Errorf("the warnings are %q", d.warnings)
					}
				})
			})
		}
	}
}

func TestTheRemainsOfARenamedFileGiveWayInAFolder(t *testing.T) {
	for _, quota := range []int64{0, 20 * page} {
		onSmallDisk(t, 20+quota, func(d *smallDisk) {
			d.leave("a", newOffer(folder("t"), pages("t/before", 14)), 10)
			d.leave("a", newOffer(folder("t"), pages("t/later", 14)), 2)
			out := d.options("a")
			out.More, out.Quota = true, quota
			_, err := d.send(out, newOffer(folder("t"), pages("t/after", 14)), 0)
			must(d.t, err)
			must(d.t, os.Remove(d.path("a/t/after")))
			if sent, err := d.send(out, newOffer(folder("t"), pages("t/later", 14)), 0); sent != 12 || err != nil {
				d.t.Errorf("sent %d pages of the younger file: %v", sent, err)
			}
		})
	}
}

func TestAQuotaTakesOnlyItsOwnFoldersLeftovers(t *testing.T) {
	onSmallDisk(t, 99, func(d *smallDisk) {
		d.leave("b", newOffer(pages("other", 9)), 6)
		d.leave("a", newOffer(pages("own", 9), pages("second", 1)), 6)
		out := d.options("a")
		out.Quota = 10 * page
		_, err := d.send(out, newOffer(pages("f", 11)), 0)
		fails(d.t, err, fault.Storage, "quota")
		d.has("a/.own.udm-part", "a/.udm-journals", "b/.other.udm-journal", "b/.other.udm-part")
		_, err = d.send(out, newOffer(pages("f", 10)), 0)
		must(d.t, err)
		d.has("a/f", "b/.other.udm-journal", "b/.other.udm-part")
	})
}

func TestLeftoversGiveWayOnADiskThatIsOrBecomesFull(t *testing.T) {
	for _, fullAfter := range []time.Duration{0, 3500 * time.Millisecond} {
		onSmallDisk(t, 2000, func(d *smallDisk) {
			d.leave("b", newOffer(pages("old", 12)), 10)
			time.AfterFunc(fullAfter, func() { d.size.Add(-d.free()) })
			synctest.Wait()
			d.deliver("a", pages("f", 8), time.Second, 8)
			if exists(d.dir, "b/.old.udm-part") {
				d.t.Error("the leftover is still there")
			}
		})
	}
}

func TestOnlyUnusedWorkingFilesOfThisUserAreLeftovers(t *testing.T) {
	needsUnix(t)
	dir := folderWith(t, file("x.udm-part", nil), folder("t"), file("t/.y.udm-part", nil), link(".l.udm-part", "t"),
		folder(".d.udm-part"), file(".d.udm-part/notes", nil), file(".orphan.udm-part", nil))
	out := Options{Path: dir}
	for _, o := range []offer{newOffer(pages("single", 1)), newOffer(pages("one", 1), folder("two"), pages("two/f", 1))} {
		o.interrupt(t, out, o.size())
		o.open(t, out)
	}
	newOffer(pages("one2", 1), pages("single2", 1)).interrupt(t, out, page)
	newOffer(pages("one2", 1)).open(t, out) // it has taken over the partial file from an unlocked journal
	if newOffer(pages("theirs", 1)).interrupt(t, out, page); os.Lchown(filepath.Join(dir, ".theirs.udm-part"), os.Geteuid()+1, -1) != nil {
		newOffer(pages("theirs", 1)).open(t, out) // only root can give a file away
	}
	var names []string
	withLeftovers(dir, out.opener(disk.ReadWrite, nil), func(_ *disk.Folder, found []leftover) {
		for _, l := range found {
			names = append(names, l.name)
		}
	})
	if !slices.Equal(names, []string{".orphan.udm-part"}) {
		t.Errorf("found %q", names)
	}
}
