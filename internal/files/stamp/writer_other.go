//go:build !linux

package stamp

// HasWriter returns false, because this system does not tell. Windows by itself keeps
// most files that are open from being deleted.
func HasWriter(string) bool { return false }
