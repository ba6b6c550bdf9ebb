package store

import (
	"cmp"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/pending"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A scenario is a transfer to be broken at every step.
type scenario struct {
	offer
	there []item // replaced with Overwrite
	out   string // the name given to --out
	// numbered, if set, is the result with KeepBoth in place of Overwrite.
	numbered []item
	pending  *pending.List
	// grown, if set, is the result of an offer of growing files.
	grown []item
}

func scenarios() map[string]scenario {
	data := slices.Concat(random(1, block), make([]byte, block), random(2, 99))
	tree := []item{folder("t"), file("t/a", data[:5000]), folder("t/ro").with(0o555), file("t/ro/b", data).with(0o444), link("t/l", "a"), file("t/e", nil)}
	return map[string]scenario{
		"file":      {offer: newOffer(file("f", data))},
		"pipe":      {offer: pipe("f", data)},
		"overwrite": {offer: newOffer(file("f", data)), there: []item{file("f", flipped(data, 0))}},
		"grown":     {offer: newOffer(file("f", data)), there: []item{file("f", data[:block+5])}},
		"links":     {offer: newOffer(folder("t"), file("t/a", data[:9]), file("t/b", data[:9]).linked(1), file("c", data[:9]).linked(2)), there: []item{folder("t"), file("t/b", nil)}},
		"kept": {
			offer:    newOffer(folder("t"), file("t/a.x", data), file("t/b", data).linked(1), link("t/l", "new")),
			there:    []item{folder("t"), file("t/a.x", flipped(data, 0)), file("t/a.2.x", nil), file("t/b", nil), link("t/l", "old")},
			numbered: []item{file("t/a.3.x", data), file("t/b.2", data), link("t/l.2", "new")},
		},
		"appended": {offer: newOffer(growing("f", data, 7)), there: []item{file("f", data[:99])}, grown: []item{file("f", data)}},
		"rotated": {
			offer: newOffer(folder("t"), growing("t/f", flipped(data, block), 0), growing("t/f.1", data, block+9).formerly("f")),
			there: []item{folder("t"), file("t/f", data[:block+9])},
			grown: []item{folder("t"), file("t/f", data), file("t/f.2", flipped(data, block))},
		},
		"tree":    {offer: newOffer(tree...), out: "renamed"},
		"several": {offer: newOffer(file("f", data[:9]), folder("t"), link("t/l", "new")), there: []item{file("f", nil), folder("t"), link("t/l", "old")}},
	}
}

func (c scenario) options(dir string) Options {
	return Options{Path: filepath.Join(dir, c.out), Overwrite: c.there != nil && c.numbered == nil, KeepBoth: c.numbered != nil, MakeLinks: true, Append: true, Pending: c.pending}
}

func (c scenario) result() []item {
	if c.numbered != nil {
		return slices.Concat(c.there, c.numbered)
	}
	if c.grown != nil {
		return c.grown
	}
	items := slices.Clone(c.items)
	for i := range items {
		if c.out != "" {
			items[i].Path = c.out + items[i].Path[len(c.m.Name()):]
		}
	}
	return items
}

// run does the background work itself, so that the steps have a fixed order.
func (c scenario) run(t *testing.T, dir string, hook disk.Hook, synced func()) error {
	s, err := open(c.options(dir), c.m, hook, never)
	if err != nil {
		return err
	}
	_, err = c.finish(t, s, func() error {
		err := cmp.Or(s.updateJournal(), s.sync())
		if err == nil && synced != nil {
			synced()
		}
		return err
	})
	return cmp.Or(err, s.Close())
}

// recover checks that each final name in dir shows the old or the new whole, or for a growing
// file something in between, and that another run finishes the job. It returns what that run sent.
func (c scenario) recover(t *testing.T, dir string) (sent int64) {
	t.Helper()
	now, before, after := snapshot(t, dir), contents(c.there...), contents(c.result()...)
	arrived := 0
	for name := range after {
		if now[name] == after[name] {
			arrived++
		} else if between := strings.HasPrefix(now[name], before[name]) && strings.HasPrefix(after[name], now[name]); now[name] != before[name] && (c.grown == nil || before[name] == "" || !between) {
			t.Fatalf("%s is neither the old nor the new file", name)
		}
	}
	opts := c.options(dir)
	if arrived == len(after) && c.m.Size() < 0 {
		opts.Overwrite = true // a pipe cannot be compared
	}
	if maps.Equal(now, after) && c.out != "" {
		return 0 // that transfer is over, and --out is a folder now
	}
	sent, err := c.try(t, opts)
	must(t, err)
	holds(t, dir, c.result()...)
	return sent
}

var errInjected = errors.New("injected failure")

func TestEachStepFailsInTurn(t *testing.T) {
	needsUnix(t)
	for name, c := range scenarios() {
		for mode, lasting := range map[string]bool{"once": false, "for good": true} {
			t.Run(name+" "+mode, func(t *testing.T) {
				t.Parallel()
				for target, reached := 0, true; reached; target++ {
					reached = failStep(t, c, target, lasting)
				}
			})
		}
	}
}

// failStep reports whether the transfer has as many steps as target.
func failStep(t *testing.T, c scenario, target int, lasting bool) bool {
	dir, step, matters := folderWith(t, c.there...), -1, false
	err := c.run(t, dir, func(op disk.Op, name string) error {
		if op == disk.OpLock || op == disk.OpLink {
			return nil // after these, the store falls back on a claim file or a copy
		}
		if step++; step == target || lasting && step > target {
			matters = matters || op != disk.OpRemove || name != naming.SharedJournals
			return errInjected
		}
		return nil
	}, nil)
	if matters {
		fails(t, err, fault.Storage, errInjected.Error())
	} else {
		must(t, err)
	}
	c.recover(t, dir)
	return step >= target
}

func TestBackgroundWork(t *testing.T) {
	o := newOffer(file("f", random(1, 3*block)))
	for name, c := range map[string]struct {
		op     disk.Op
		file   string
		resend int64
	}{
		"failed sync takes back its part": {disk.OpSync, naming.PartialSuffix, 2 * block},
		"failed journal is tried again":   {disk.OpWrite, naming.JournalSuffix, block},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				out, start := Options{Path: folderWith(t)}, time.Now()
				s, err := open(out, o.m, func(op disk.Op, name string) error {
					if op == c.op && strings.HasSuffix(name, c.file) && time.Since(start) == 3*time.Second {
						return errInjected
					}
					return nil
				}, time.Second)
				must(t, err)
				must(t, s.WriteAt(o.stream[:block], 0))
				time.Sleep(2500 * time.Millisecond)
				must(t, s.WriteAt(o.stream[block:2*block], block))
				time.Sleep(time.Second)
				fails(t, s.WriteAt(o.stream[2*block:], 2*block), fault.Storage, errInjected.Error())
				must(t, s.Close())
				o.deliver(t, out, c.resend)
			})
		})
	}
}

func TestStuckSyncHoldsUpNeitherWritesNorJournal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o, dir, unstick := newOffer(file("f", random(1, 3*block))), folderWith(t), make(chan struct{})
		s, err := open(Options{Path: dir}, o.m, func(op disk.Op, _ string) error {
			if op == disk.OpSync {
				<-unstick
			}
			return nil
		}, time.Second)
		must(t, err)
		for at := int64(0); at < 2*block; at += block {
			must(t, s.WriteAt(o.stream[at:at+block], at))
			time.Sleep(1200 * time.Millisecond)
		}
		killed := folderWith(t)
		must(t, os.CopyFS(killed, os.DirFS(dir)))
		close(unstick)
		must(t, s.Close())
		o.deliver(t, Options{Path: killed}, block)
	})
}
