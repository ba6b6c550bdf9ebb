package cache

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestWhatWasSavedIsLoadedUnderItsKeyAlone(t *testing.T) {
	c := In(t.TempDir())
	if !c.File("a", "b").Save([]byte("x")) || string(c.File("a", "b").Load()) != "x" || c.File("ab").Load() != nil {
		t.Error("the wrong thing was remembered")
	}
	if none := Cache("").File("a"); none.Save([]byte("x")) || none.Load() != nil || none.Size() >= 0 {
		t.Error("the empty cache remembers")
	}
}

func TestTheOldestGiveWayAndStrangersStay(t *testing.T) {
	c := In(t.TempDir())
	c.File("first").Save(nil)
	stranger := File(filepath.Join(string(c), "notes.txt"))
	for age, f := range []File{c.File("new"), c.File("used"), c.File("old"), c.File("first"), stranger} {
		// They are sparse, and take no room.
		err := cmp.Or(os.WriteFile(string(f), nil, 0o600), os.Truncate(string(f), maxBytes/3), os.Chtimes(string(f), time.Time{}, time.Now().Add(-time.Duration(age+1)*time.Hour)))
		if err != nil {
			t.Fatal(err)
		}
	}
	c.File("first").Touch()
	c.File("latest").Save(make([]byte, smallSize+1))
	for key, stays := range map[string]bool{"latest": true, "first": true, "new": true, "used": false, "old": false} {
		if c.File(key).Size() >= 0 != stays {
			t.Errorf("%s stays: %v", key, !stays)
		}
	}
	for i := range maxFiles {
		if err := os.WriteFile(string(c.File(fmt.Sprint(i))), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	c.File("small").Save(nil)
	if left, _ := os.ReadDir(string(c)); len(left) > maxFiles || c.File("new").Size() >= 0 || stranger.Size() < 0 {
		t.Errorf("the bound on files has left %d, or the wrong ones", len(left))
	}
}
