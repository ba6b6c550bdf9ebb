package store

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func (it item) at(seconds int) item {
	it.ModTime = someTime.Add(time.Duration(seconds) * time.Second)
	return it
}

// Versions come in any order and any number of times, while another program takes files away.
func TestKeepBothStoresEachVersionOnce(t *testing.T) {
	base := random(1, 2*block)
	versions := [][]byte{nil, base, flipped(base, 0), flipped(base, 2*block-1), base[:block], base[:9], random(2, 9)}
	for seed := range uint64(20) {
		r, dir := rand.New(rand.NewPCG(seed, 0)), folderWith(t)
		for range 25 {
			before, version := snapshot(t, dir), versions[r.IntN(len(versions))]
			o := newOffer(file("a.tar.gz", version).at(r.IntN(3)))
			if r.IntN(4) == 0 {
				o = pipe("a.tar.gz", version)
			}
			_, err := o.try(t, Options{Path: dir, KeepBoth: true})
			must(t, err)
			want, free := "file "+string(version), "a.tar.gz"
			for n := 2; before[free] != ""; n++ {
				free = fmt.Sprintf("a.%d.tar.gz", n)
			}
			if !slices.Contains(slices.Collect(maps.Values(before)), want) || free == "a.tar.gz" {
				before[free] = want
			}
			if after := snapshot(t, dir); !maps.Equal(after, before) {
				t.Fatalf("seed %d: got %q, want %q", seed, slices.Sorted(maps.Keys(after)), slices.Sorted(maps.Keys(before)))
			}
			if names := slices.Sorted(maps.Keys(before)); r.IntN(5) == 0 {
				must(t, os.Remove(filepath.Join(dir, names[r.IntN(len(names))])))
			}
		}
	}
}

func TestANumberedFileThatIsOfferedAgainIsNotSent(t *testing.T) {
	out := Options{Path: folderWith(t, file("f", random(1, block))), KeepBoth: true}
	o := newOffer(file("f", random(2, block)))
	o.deliver(t, out, block)
	o.deliver(t, out, 0)
}

func TestNumbersLeaveOtherNamesAlone(t *testing.T) {
	old, one, two, late := file("f", []byte("old")), file("f", []byte("one")), file("f.2", []byte("two")).at(1), file("f.3", []byte("late"))
	dir, o := folderWith(t, old), newOffer(one, two)
	s, err := open(Options{Path: dir, KeepBoth: true}, o.m, func(op disk.Op, name string) error {
		if op == disk.OpRename && name == late.Path {
			return os.WriteFile(filepath.Join(dir, name), late.data, 0o600)
		}
		return nil
	}, never)
	must(t, err)
	_, err = o.finish(t, s, nil)
	must(t, errors.Join(err, s.Close()))
	holds(t, dir, old, two, late, file("f.4", one.data))
	if said := s.Warnings(); len(said) != 1 || !strings.Contains(said[0], "f.4") {
		t.Errorf("the warnings are %q", said)
	}
}

func TestWhatBecomesOfANameThatIsUsedTwice(t *testing.T) {
	first, second := file("d/f", []byte("first")), file("d/f", []byte("second"))
	both, replaced := []item{folder("d"), first, file("d/f.2", second.data)}, []item{folder("d"), second}
	for _, c := range []struct {
		Options
		want          []item
		says, saysNot string
	}{
		{Options{Outbox: true, Custody: true}, both, "f.2", "--"},
		{Options{Outbox: true, Custody: true, Overwrite: true}, replaced, "--keep-both", "f.2"},
		{Options{Overwrite: true}, replaced, "", "--"},
		{Options{Custody: true}, both[:2], "--keep-both", "--overwrite"},
		{Options{Outbox: true}, both[:2], "--overwrite", "f.2"},
	} {
		c.Path = folderWith(t, both[:2]...)
		o := newOffer(replaced...)
		s, err := Open(c.Options, o.m)
		said := fmt.Sprint(err)
		if err == nil {
			_, err = o.finish(t, s, nil)
			must(t, errors.Join(err, s.Close()))
			said = fmt.Sprint(s.Warnings())
		}
		if holds(t, c.Path, c.want...); !strings.Contains(said, c.says) || strings.Contains(said, c.saysNot) {
			t.Errorf("%+v said %s", c.Options, said)
		}
	}
}

func TestNamesAreGivenOldestFirst(t *testing.T) {
	needsUnix(t)
	o := newOffer(folder("t"), file("t/Done", nil).at(3), link("t/Latest", "z").at(0), link("t/a", "nowhere").at(1), folder("t/sub").at(9),
		file("t/sub/last", []byte("data")).at(3), file("t/z", []byte("z")).at(2), file("t/zz", []byte("z")).at(2).linked(1))
	var got []string
	s, err := open(Options{Path: folderWith(t), MakeLinks: true}, o.m, func(op disk.Op, name string) error {
		if (op == disk.OpRename || op == disk.OpCreate || op == disk.OpLink) && strings.HasPrefix(name, "t/") {
			got = append(got, name)
		}
		return nil
	}, never)
	must(t, err)
	_, err = o.finish(t, s, nil)
	must(t, errors.Join(err, s.Close()))
	if want := "t/sub t/a t/z t/zz t/Latest t/sub/last t/Done"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %s", got, want)
	}
}

func TestAServersFolderIsMadeWheneverItIsMissing(t *testing.T) {
	for _, out := range []string{"in", "in/"} {
		dir := folderWith(t)
		o := Options{Path: dir + "/" + out, IsFolder: true, Overwrite: true}
		must(t, Check(o))
		names("a").deliver(t, o, 1)
		names("b").deliver(t, o, 1)
		must(t, os.Rename(filepath.Join(dir, "in"), filepath.Join(dir, "old")))
		newOffer(folder("c")).deliver(t, o, 0)
		holds(t, dir, folder("old"), file("old/a", []byte("a")), file("old/b", []byte("b")), folder("in"), folder("in/c"))
	}
	o := Options{Path: filepath.Join(folderWith(t, file("in", nil)), "in"), IsFolder: true, Overwrite: true}
	fails(t, Check(o), fault.Usage, "needs a folder")
	_, err := names("a").try(t, o)
	fails(t, err, fault.Refused, "needs a folder")
}
