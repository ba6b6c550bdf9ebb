package senders

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOnlyAFileThatHasStoppedChangingTakesEffect(t *testing.T) {
	const gone = "(no file)"
	a, b := "a "+keyA.String()+"\n", "b "+keyB.String()+"\n"
	path := filepath.Join(t.TempDir(), "senders")
	save := func(contents string) {
		err := os.WriteFile(path, []byte(contents), 0o600)
		if contents == gone {
			err = os.Remove(path)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	save(a)
	f, err := Open(path, Reserved{})
	if err != nil {
		t.Fatal(err)
	}
	warnings := 0
	for i, step := range []struct {
		contents, names string
		warnings        int
	}{
		{"", "a", 0}, {a[:10], "a", 0}, {a + b, "a", 0}, {a + b, "a b", 0}, // An editor writes it in place.
		{gone, "a b", 1}, {gone, "a b", 1}, {b, "a b", 1}, {b, "b", 1},
		{"", "b", 1}, {"", "", 1},
	} {
		save(step.contents)
		before := f.Current()
		changed := f.poll(func(error) { warnings++ })
		var names []string
		for _, s := range f.Current().All() {
			names = append(names, s.Name)
		}
		if strings.Join(names, " ") != step.names || warnings != step.warnings || changed != (f.Current() != before) {
			t.Errorf("step %d: the senders are %v, after %d warnings; changed is %v", i, names, warnings, changed)
		}
	}
}
