package store

import (
	"maps"
	"path/filepath"
	"strings"
	"testing"
)

// newFiles returns the sizes of the regular files that differ between two snapshots.
func newFiles(before, after map[string]string) map[string]int64 {
	sizes := make(map[string]int64)
	for name, now := range after {
		if data, isFile := strings.CutPrefix(now, "file "); isFile && now != before[name] {
			sizes[name] = int64(len(data))
		}
	}
	return sizes
}

func TestArrivalsAreTheNewFiles(t *testing.T) {
	needsUnix(t)
	for name, c := range scenarios() {
		t.Run(name, func(t *testing.T) {
			dir := folderWith(t, c.there...)
			s := c.open(t, c.options(dir))
			_, err := c.finish(t, s, nil)
			must(t, err)
			must(t, s.Close())
			want := newFiles(contents(c.there...), snapshot(t, filepath.Join(dir, c.out)))
			if got := maps.Collect(s.Arrivals()); !maps.Equal(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
			if c.m.Size() < 0 || c.out != "" {
				return // A pipe cannot be compared, and --out is a folder now.
			}
			s = c.open(t, c.options(dir))
			_, err = c.finish(t, s, nil)
			must(t, err)
			if again := s.Arrivals(); again != nil {
				t.Errorf("files that were there have arrived again: %v", maps.Collect(again))
			}
		})
	}
}
