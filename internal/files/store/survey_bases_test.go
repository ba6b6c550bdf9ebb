package store

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
)

func TestEachFileIsSoughtWhereItsBytesAreLikely(t *testing.T) {
	large, small := random(1, 100_000), random(2, 5000)
	newer := func(it item) item { it.ModTime = someTime.Add(time.Hour); return it }
	before := []item{folder("t"), folder("t/a"), file("t/a/large", large), file("t/small", small), file("t/dump", large[1:]), file("t/dump.10", large[2:]), file("t/dump.9", large[3:]), folder("ship"), file("ship/secret", large[:70_000])}
	var many []item
	for i := range maxGuesses + 1 {
		many = append(many, newer(file(fmt.Sprint("t/a/", i), large[i+1:])))
	}
	for name, c := range map[string]struct {
		after []item
		opts  Options
		want  []string // the old file of each target
	}{
		"replaced":                   {[]item{newer(file("t/small", large))}, Options{Overwrite: true}, []string{"t/small"}},
		"kept beside others":         {[]item{newer(file("t/dump", large[50:]))}, Options{KeepBoth: true}, []string{"t/dump.10"}},
		"renamed":                    {[]item{file("t/other", small)}, Options{}, []string{"t/small"}},
		"in a renamed folder":        {[]item{folder("t/b"), file("t/b/large", large)}, Options{}, []string{"t/a/large"}},
		"renamed over another":       {[]item{file("t/small", large)}, Options{Overwrite: true}, []string{"t/a/large"}},
		"moved and edited":           {[]item{newer(file("t/large", large[9:]))}, Options{}, []string{"t/a/large"}},
		"renamed and edited":         {[]item{newer(folder("t/a")), newer(file("t/a/other", large[9:]))}, Options{}, []string{"t/a/large"}},
		"copied":                     {[]item{folder("t/a"), file("t/a/large", large), newer(file("t/copy", large))}, Options{}, []string{"t/a/large"}},
		"one of many new ones":       {append([]item{newer(folder("t/a"))}, many...), Options{}, nil},
		"new in an outbox":           {[]item{newer(folder("t/a")), newer(file("t/a/other", large[9:]))}, Options{Outbox: true}, nil},
		"small, and not replaced":    {[]item{newer(file("t/small", small[9:]))}, Options{KeepBoth: true}, nil},
		"in another sender's folder": {[]item{folder("u"), file("u/secret", large[:70_000])}, Options{}, nil},
		"in a renamed top folder":    {[]item{folder("u"), file("u/secret", large[:70_000])}, Options{IsOthers: func(string) bool { return false }}, []string{"ship/secret"}},
	} {
		c.opts.Path, c.opts.Rebuild = t.TempDir(), true
		if c.opts.IsOthers == nil {
			c.opts.IsOthers = func(name string) bool { return name == "ship" }
		}
		_, err := newOffer(before...).try(t, Options{Path: c.opts.Path})
		must(t, err)
		s := newOffer(append([]item{newer(folder("t"))}, c.after...)...).open(t, c.opts)
		var got []string
		for _, target := range s.Leads().Targets {
			got = append(got, s.bases[target.Basis])
		}
		if !slices.Equal(got, c.want) || len(s.Held().Without(s.Leads().Sought())) != len(s.Held()) {
			t.Errorf("%s: it is sought in %q", name, got)
		}
		must(t, s.Close())
	}
}

func TestOnlyLongHolesInterruptAnOldFile(t *testing.T) {
	page := random(1, disk.PageSize)
	old := slices.Concat(page, make([]byte, 2*disk.PageSize), page, make([]byte, 2*sparse.MinHole), page)
	opts := Options{Path: t.TempDir(), Overwrite: true, Rebuild: true}
	newOffer(file("f", old)).deliver(t, opts, int64(len(old)))
	s := newOffer(file("f", page)).open(t, opts)
	first := s.BasisData(0, extent.Extent{End: int64(len(old))})
	second := s.BasisData(0, extent.Extent{Start: first.End, End: int64(len(old))})
	// A file system without holes has one run of data.
	if first.Start != 0 || first.End < 4*disk.PageSize || second.End != int64(len(old)) || second.Len() > disk.PageSize {
		t.Errorf("its data is %v and %v", first, second)
	}
}

func TestAFileThatIsOverTheQuotaIsNotSought(t *testing.T) {
	large, opts := random(1, 100_000), Options{Path: t.TempDir(), Rebuild: true, KeepGoing: true}
	newOffer(file("old", large)).deliver(t, opts, 100_000)
	opts.Quota = 150_000
	if s := newOffer(file("new", large), file("small", nil)).open(t, opts); len(s.Refusals()) != 1 || len(s.Leads().Targets) > 0 {
		t.Errorf("%v is sought, and %v spared", s.Leads().Sought(), s.Spared())
	}
}
