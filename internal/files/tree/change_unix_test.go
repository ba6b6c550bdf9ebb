//go:build linux || darwin

package tree

import (
	"errors"
	"fmt"
	"os"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func keepingTime(name string, change func() error) func() error {
	return func() error {
		info, err := os.Stat(name)
		return errors.Join(err, change(), os.Chtimes(name, info.ModTime(), info.ModTime()))
	}
}

// replace puts another file with the same time in the place of one.
func replace(name, content string) func() error {
	return keepingTime(name, func() error { return errors.Join(os.WriteFile("new", []byte(content), 0o644), os.Rename("new", name)) })
}

// Each change comes after some of the three bytes of t/f were read.
func changeWhileRead(t *testing.T, changes map[string]func() error, least int64, check func(t *testing.T, read string, err error)) {
	for name, change := range changes {
		for before := least; before <= 3; before++ {
			t.Run(fmt.Sprint(name, " ", before), func(t *testing.T) {
				enter(t, "t/f")
				r, p := scan(t, Options{Paths: []string{"t"}}), make([]byte, 3)
				must(t, readAt(r, p[:before], 0))
				must(t, change())
				err := readAt(r, p[before:], before)
				if err == nil {
					err = r.Unchanged(1)
				}
				check(t, string(p), err)
			})
		}
	}
}

func TestChangesAreNoticed(t *testing.T) {
	noticed := func(t *testing.T, _ string, err error) { fails(t, err, fault.Integrity, `"t/f"`) }
	changeWhileRead(t, map[string]func() error{
		"truncated":   func() error { return os.Truncate("t/f", 1) },
		"appended to": keepingTime("t/f", func() error { return os.Truncate("t/f", 9) }),
		"overwritten": func() error { return os.WriteFile("t/f", []byte("new"), 0o644) },
		"removed":     func() error { return os.Remove("t/f") },
	}, 0, noticed)
	changeWhileRead(t, map[string]func() error{
		"overwritten, time put back": keepingTime("t/f", func() error { return os.WriteFile("t/f", []byte("new"), 0o644) }),
		"replaced, time put back":    replace("t/f", "new"),
	}, 1, noticed)
}

func TestOnlyContentsCount(t *testing.T) {
	changeWhileRead(t, map[string]func() error{
		"linked":     func() error { return os.Link("t/f", "link") },
		"new mode":   func() error { return os.Chmod("t/f", 0o600) },
		"moved back": func() error { return errors.Join(os.Rename("t/f", "away"), os.Rename("away", "t/f")) },
		"new inode":  replace("t/f", "t/f"),
	}, 0, func(t *testing.T, read string, err error) {
		if read != "t/f" || err != nil {
			t.Errorf("read %q, %v", read, err)
		}
	})
}

func TestANameThatWasNotReadIsCheckedByItsOtherName(t *testing.T) {
	for read := range 2 {
		enter(t, "t/a")
		must(t, os.Link("t/a", "t/b"))
		r := scan(t, Options{Paths: []string{"t"}})
		must(t, readAt(r, make([]byte, 3), int64(3*read)))
		must(t, replace([]string{"t/b", "t/a"}[read], "new")())
		must(t, r.Unchanged(1+read))
		fails(t, r.Unchanged(2-read), fault.Integrity, "changed")
	}
}
