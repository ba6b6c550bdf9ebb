//go:build linux

package systems

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// In place of a symlink, testdata/bridge.c leaves a folder if it is the kind for folders, and else a file.
func TestSymlinksAsWindowsNeedsThem(t *testing.T) {
	t.Parallel()
	s := newCrossSetup(t, native, windows)
	s.write("z/inner/file", 0, noise(1))
	links := []struct {
		name, target, onWindows string
		toFolder                bool
	}{
		{"a", "b", `b`, true},
		{"b", "z/inner", `z\inner`, true},
		{"c", "z/inner/file", `z\inner\file`, false},
		{"z/d", "../z", `..\z`, true},
	}
	for _, link := range links {
		noError(t, os.Symlink(link.target, s.source(link.name)))
	}
	s.upload()
	notes, err := os.ReadFile(s.symlinkNotes())
	noError(t, err)
	for _, link := range links {
		if targets := strings.Fields(string(notes)); !slices.Contains(targets, link.onWindows) {
			t.Errorf("%s is not among the targets %s", link.onWindows, targets)
		}
		info, err := os.Lstat(s.copy(link.name))
		noError(t, err)
		if info.IsDir() != link.toFolder {
			t.Errorf("the link to %s is of the wrong kind", link.target)
		}
	}
}
