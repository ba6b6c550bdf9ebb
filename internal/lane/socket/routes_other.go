//go:build !linux

package socket

func (Destination) inspectRoutes() error { return nil }
