//go:build !linux && !darwin

package filechange

// describeFileSystem trusts none where a FileInfo has no change time.
func describeFileSystem(string) (id [2]int32, reliable bool) { return id, false }
