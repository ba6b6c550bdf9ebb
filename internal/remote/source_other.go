//go:build !linux

package remote

import "net/netip"

// sourceOf cannot look at another process's connections on these systems.
func sourceOf(int) netip.Addr { return netip.Addr{} }
