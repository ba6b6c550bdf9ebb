//go:build !linux && !darwin

package filechange

// keepsChangeTimes is false where a FileInfo has no change time.
func keepsChangeTimes(string) bool { return false }
