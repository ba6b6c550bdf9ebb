//go:build !linux

package socket

func (Way) inspectRoutes() error { return nil }
