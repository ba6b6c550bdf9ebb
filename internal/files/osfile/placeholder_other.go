//go:build !windows

package osfile

// DisguisePlaceholders does nothing, because only Windows gives a cloud drive's files a type of their own.
func DisguisePlaceholders() {}
