//go:build !linux

package socket

// SegmentSize returns 0, because only Linux writes several packets at once.
func SegmentSize([]byte) int { return 0 }
