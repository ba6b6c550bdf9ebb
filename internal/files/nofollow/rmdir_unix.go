//go:build unix

package nofollow

import "golang.org/x/sys/unix"

// RemoveFolder deletes an empty folder, and never a file that has taken its place.
func (d *Dir) RemoveFolder(name string) error {
	self, err := d.root.Open(".")
	if err != nil {
		return err
	}
	defer func() { _ = self.Close() }()
	return unix.Unlinkat(int(self.Fd()), name, unix.AT_REMOVEDIR)
}
