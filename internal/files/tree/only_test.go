package tree

import (
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestOnlyTheChosenFilesAreScanned(t *testing.T) {
	enter(t, "d/a", "d/b", "d/sub/c", "d/sub/deep/e", "d/other/f")
	s, err := tryScan(t, Options{Paths: []string{"d"}, Name: "n", KeepGoing: true, Only: []string{"sub/deep/e", "b", "b", "gone", "went/g"}})
	must(t, err)
	var got []string
	for _, e := range s.Manifest().All() {
		got = append(got, e.Path)
	}
	for _, o := range s.Omissions() {
		got = append(got, "-"+o.Path)
	}
	if want := "n n/b n/sub n/sub/deep n/sub/deep/e -n/gone -n/went"; strings.Join(got, " ") != want {
		t.Errorf("got %q, want %q", got, want)
	}
	for _, outside := range []string{"../d/a", "/d/a", "sub//c", "", "."} {
		_, err := tryScan(t, Options{Paths: []string{"d"}, Only: []string{outside}})
		fails(t, err, fault.Usage, "within the folder")
	}
}
