package store

import (
	"bytes"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const page = disk.PageSize

func pages(name string, n int) item { return file(name, random(name[len(name)-1], n*page)) }

// withQuota returns the options of a server's transfers into a new folder.
func withQuota(t *testing.T, limit int64, there ...item) Options {
	return Options{Path: folderWith(t, there...), IsFolder: true, MakeLinks: true, Quota: limit * page, Budget: NewBudget(nil, nil)}
}

// sumOver adds up a measure of all that lies in dir.
func sumOver(dir string, measure func(fs.FileInfo) int64) (sum int64) {
	_ = filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && path != dir {
			sum += measure(info)
		}
		return nil
	})
	return sum
}

func exists(dir, name string) bool {
	_, err := os.Lstat(filepath.Join(dir, name))
	return err == nil
}

// trustCount makes the last count of the folder as lasting as that of a very large folder.
func trustCount(o Options) { o.Budget.account(o.Path).until = time.Now().Add(never) }

func TestAQuotaCountsWhateverIsSent(t *testing.T) {
	needsUnix(t)
	many := func(n int, make func(string) item) (items []item) {
		for i := range n {
			items = append(items, make(fmt.Sprint("e", i)))
		}
		return items
	}
	for name, of := range map[string]func(pages int) offer{
		"file":     func(n int) offer { return newOffer(pages("f", n)) },
		"pipe":     func(n int) offer { return pipe("f", random(1, n*page)) },
		"zeros":    func(n int) offer { return newOffer(file("f", make([]byte, n*page))) },
		"empty":    func(n int) offer { return newOffer(many(n, func(name string) item { return file(name, nil) })...) },
		"folders":  func(n int) offer { return newOffer(many(n, folder)...) },
		"symlinks": func(n int) offer { return newOffer(many(n, func(name string) item { return link(name, "x") })...) },
		"hard links": func(n int) offer {
			items := many(n, func(name string) item { return file(name, random(1, page)) })
			for i := range items {
				items[i].LinkBack = i
			}
			return newOffer(items...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			out := withQuota(t, 10, pages("there", 2))
			_, err := of(9).try(t, out)
			fails(t, err, fault.Storage, "quota of 41.0 kB", "32.8 kB is left", "take files out")
			holds(t, out.Path, pages("there", 2))
			_, err = of(8).try(t, out)
			must(t, err)
		})
	}
}

func TestWhatAddsNothingPassesAFullQuota(t *testing.T) {
	needsUnix(t)
	tree := newOffer(folder("t"), pages("t/a", 4), file("t/b", pages("t/a", 4).data).linked(1), link("t/l", "a"))
	other := func(n int) offer { return newOffer(folder("t"), file("t/a", random(9, n*page))) }
	for name, c := range map[string]struct {
		overwrite, keepBoth bool
		offer               offer
		fits                bool
	}{
		"again":                {offer: tree, fits: true},
		"again, overwrite":     {offer: tree, overwrite: true, fits: true},
		"again, keep both":     {offer: tree, keepBoth: true, fits: true},
		"smaller":              {offer: other(3), overwrite: true, fits: true},
		"as large":             {offer: other(4), overwrite: true, fits: true},
		"larger":               {offer: other(5), overwrite: true},
		"numbered, same size":  {offer: other(4), keepBoth: true},
		"numbered, other size": {offer: other(3), keepBoth: true},
		"numbered symlink":     {offer: newOffer(folder("t"), link("t/l", "b")), keepBoth: true},
		"numbered hard link":   {offer: newOffer(folder("t"), pages("t/a", 4), file("t/l", pages("t/a", 4).data).linked(1)), keepBoth: true},
	} {
		t.Run(name, func(t *testing.T) {
			out := withQuota(t, 10)
			tree.deliver(t, out, 4*page)
			out.Quota, out.Overwrite, out.KeepBoth = 5*page, c.overwrite, c.keepBoth
			if _, err := c.offer.try(t, out); c.fits {
				must(t, err)
			} else {
				fails(t, err, fault.Storage, "quota")
				holds(t, out.Path, tree.items...)
			}
		})
	}
}

func TestAQuotaCountsWhatAGrowingFileAdds(t *testing.T) {
	log := random(1, 11*page)
	diverging := slices.Concat(log[:5*page], random(2, 2*page))
	for name, c := range map[string]struct {
		data   []byte
		offset int
		fits   bool
	}{
		"new bytes":               {data: log[:10*page], offset: 6 * page, fits: true},
		"too many":                {data: log, offset: 6 * page},
		"from the start":          {data: log[:10*page], fits: true},
		"too many from the start": {data: log},
		"a small new version":     {data: random(2, 4*page), fits: true},
		"a large new version":     {data: random(2, 5*page)},
		"a misleading start":      {data: diverging},
	} {
		for _, as := range []string{"a", "rotated"} {
			t.Run(name+" as "+as, func(t *testing.T) {
				out, it := withQuota(t, 10, file("a", log[:6*page])), file(as, c.data[c.offset:])
				out.Append, out.Overwrite = true, as == "a"
				it.Growth = &manifest.Growth{Offset: int64(c.offset), FormerName: "a"}
				it.Growth.Sample, _ = filechange.SampleOf(bytes.NewReader(c.data), it.Growth.SampledLength(it.Size))
				if _, err := newOffer(it).try(t, out); c.fits {
					must(t, err)
				} else {
					fails(t, err, fault.Storage, "quota")
					if got := snapshot(t, out.Path); got["a"] != "file "+string(log[:6*page]) || got["a.2"]+got["rotated"] != "" {
						t.Error("the files have changed")
					}
				}
			})
		}
	}
}

func TestSmallFilesPassOneThatExceedsTheQuota(t *testing.T) {
	out := withQuota(t, 12, folder("t"), pages("t/big", 2))
	out.KeepGoing, out.Overwrite = true, true
	o := newOffer(folder("t"), pages("t/big", 11), pages("t/c", 2), pages("t/d", 3))
	s := o.open(t, out)
	refusals := s.Refusals()
	if len(refusals) != 1 || refusals[0].Path != "t/big" || len(s.Held()) > 0 {
		t.Fatalf("refused %v, and holds %v", refusals, s.Held())
	}
	fails(t, refusals[0].Err, fault.Storage, "quota", `"t/big"`)
	_, err := o.finish(t, s, nil)
	must(t, err)
	must(t, s.Close()) // On Windows, a removed folder may keep its name while it is open.
	holds(t, out.Path, folder("t"), pages("t/big", 2), pages("t/c", 2), pages("t/d", 3))
}

func TestAFolderIsCountedAgainOnlyWhenThatMatters(t *testing.T) {
	out := withQuota(t, 10)
	newOffer(pages("a", 4)).deliver(t, out, 4*page)
	trustCount(out)
	counted := out.Budget.account(out.Path).until
	newOffer(pages("b", 6)).deliver(t, out, 6*page)
	if out.Budget.account(out.Path).until != counted {
		t.Error("the folder was counted for a transfer that fits")
	}
	_, err := newOffer(pages("c", 1)).try(t, out)
	fails(t, err, fault.Storage, "quota")
	trustCount(out)
	must(t, os.Remove(filepath.Join(out.Path, "a")))
	newOffer(pages("c", 4)).deliver(t, out, 4*page)
}

func TestAFolderCannotBeHiddenFromTheCount(t *testing.T) {
	needsUnix(t)
	out := withQuota(t, 10)
	newOffer(folder("t").with(0), pages("t/a", 9)).deliver(t, out, 9*page)
	if info, err := os.Stat(filepath.Join(out.Path, "t")); err != nil || info.Mode().Perm() != 0o500 {
		t.Errorf("the folder is %v: %v", info, err)
	}
}

func TestARunningTransferKeepsItsShareOfTheQuotaUntilItEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out, a, b := withQuota(t, 10), newOffer(pages("a", 7)), newOffer(pages("b", 7))
		first := a.open(t, out)
		must(t, first.WriteAt(a.stream[:block], 0))
		_, err := b.try(t, out)
		fails(t, err, fault.Storage, "quota")
		if !first.Wanted() || !exists(out.Path, ".a.udm-part") {
			t.Fatal("the first transfer was not asked to end, or has lost its data")
		}
		time.AfterFunc(time.Second, func() { _ = first.Close() })
		b.deliver(t, out, 7*page)
		holds(t, out.Path, b.items...)
	})
}

// Whatever a sender does, with several transfers at once and a consumer, its folder holds no more
// than the quota. Only the partial files of replacements and the running journals are not counted.
func TestNoSeriesOfTransfersExceedsAQuota(t *testing.T) {
	const limit = 24
	for seed := range uint64(12) {
		synctest.Test(t, func(t *testing.T) {
			r, out := rand.New(rand.NewPCG(seed, 0)), withQuota(t, limit)
			out.Overwrite, out.KeepBoth = seed%3 == 1, seed%3 == 2
			type run struct {
				offer
				*Store
			}
			var running []run
			for step := range 80 {
				name, size := string(rune('a'+r.IntN(5))), 1+r.IntN(12)
				switch at := r.IntN(max(1, len(running))); {
				case r.IntN(8) == 0:
					_ = os.Remove(filepath.Join(out.Path, name))
				case len(running) < 1+r.IntN(3):
					data := random(byte(r.IntN(2)), size*page)
					o := []offer{newOffer(file(name, data)), pipe(name, data), newOffer(folder("t"), file("t/"+name, data), pages("t/z", 2))}[r.IntN(3)]
					out.KeepGoing, out.More = r.IntN(2) == 0, r.IntN(2) == 0
					if s, err := open(out, o.m, nil, never); err == nil {
						running = append(running, run{o, s})
						_ = s.WriteAt(o.stream[:size*page], 0) // it may be refused
					}
				default:
					if r.IntN(3) > 0 {
						_, _ = running[at].finish(t, running[at].Store, nil) // likewise
					}
					must(t, running[at].Close())
					running = slices.Delete(running, at, at+1)
				}
				if seed%2 == 0 {
					trustCount(out)
				}
				var final, partial int64
				for name, content := range snapshot(t, out.Path) {
					if size := int64(len(content) - len("file ")); strings.Contains(name, ".udm-part") && content != "folder" {
						partial += size
					} else if name[0] != '.' {
						final += max(size, page)
					}
				}
				if final > out.Quota || final+partial > out.Quota && !out.Overwrite || final+partial > 2*out.Quota {
					t.Fatalf("seed %d, step %d: %d bytes in files and %d in partial files", seed, step, final, partial)
				}
			}
			for _, r := range running {
				must(t, r.Close())
			}
			entries, _ := os.ReadDir(out.Path)
			for _, e := range entries {
				if e.Name()[0] != '.' {
					must(t, os.RemoveAll(filepath.Join(out.Path, e.Name())))
				}
			}
			newOffer(pages("all", limit)).deliver(t, out, limit*page)
			holds(t, out.Path, pages("all", limit))
		})
	}
}
