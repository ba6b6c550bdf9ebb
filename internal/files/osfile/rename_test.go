package osfile

import (
	"errors"
	"io/fs"
	"os"
	"testing"
)

// The fallback is tested beside the system call, as other systems run it.
func TestRenameNeverReplaces(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	inOneFolder := func(root *os.Root, from, to string) error {
		dir, err := root.Open(".")
		must(err)
		defer func() { must(dir.Close()) }()
		return RenameExclusive(root, dir, from, dir, to)
	}
	for _, rename := range []func(*os.Root, string, string) error{inOneFolder, renameByLink} {
		root, err := os.OpenRoot(t.TempDir())
		must(err)
		must(errors.Join(root.WriteFile("new", []byte("new"), 0o600), root.WriteFile("old", []byte("old"), 0o600)))
		if err := rename(root, "new", "old"); !errors.Is(err, fs.ErrExist) {
			t.Errorf("got %v, want ErrExist", err)
		}
		must(rename(root, "new", "free"))
		for name, want := range map[string]string{"old": "old", "free": "new", "new": ""} {
			if got, _ := root.ReadFile(name); string(got) != want {
				t.Errorf("%s holds %q, want %q", name, got, want)
			}
		}
		must(root.Close())
	}
}
