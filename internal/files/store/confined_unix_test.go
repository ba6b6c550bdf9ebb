//go:build unix

package store

import (
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// The destination may become a symlink at any time after it was checked.
func TestAConfinedStoreNeverLeavesTheWorkingFolder(t *testing.T) {
	top := folderWith(t, folder("in"), folder("in/d"), link("in/near", "d"), link("in/out", "../other"), folder("other"))
	t.Chdir(filepath.Join(top, "in"))
	o := newOffer(file("f", random(1, 9)))
	for _, path := range []string{"out", "out/name", "../other", top} {
		if _, err := o.try(t, Options{Path: path, Confined: true}); err == nil {
			t.Errorf("it stored in %q", path)
		}
	}
	holds(t, filepath.Join(top, "other"))
	o.deliver(t, Options{Path: "near", Confined: true}, 9)

	for _, target := range []string{"/etc", "../..", "a/../..", "../.x.udm-part", "sub/.UDM-journals/j"} {
		_, err := newOffer(folder("e"), link("e/l", target)).try(t, Options{Confined: true})
		fails(t, err, fault.Refused, "--confine")
	}
	_, err := newOffer(folder("d"), folder("d/.x.udm-part"), file("d/.x.udm-part/f", nil)).try(t, Options{Confined: true})
	fails(t, err, fault.Refused, "reserves such names")
	newOffer(folder("e"), link("e/l", "../d")).deliver(t, Options{Confined: true}, 0)
}

func TestAFolderThatHasArrivedUnderANameIsNotPutInsideItself(t *testing.T) {
	data, top := random(1, 9), folderWith(t)
	o, out := newOffer(folder("sent"), file("sent/f", data)), Options{Path: filepath.Join(top, "copy"), IsName: true}
	o.deliver(t, out, 9)
	o.deliver(t, out, 0)
	holds(t, top, folder("copy"), file("copy/f", data))
}
