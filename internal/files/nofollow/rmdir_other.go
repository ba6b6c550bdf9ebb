//go:build !unix

package nofollow

import "syscall"

// RemoveFolder deletes an empty folder, and never a file that has taken its place.
func (d *Dir) RemoveFolder(name string) error { return syscall.Rmdir(Join(d.path, name)) }
