package transport

import (
	"net"
	"path/filepath"
	"slices"
)

// A first copy should open its lanes at once, and send its list of files without asking. A second
// one mostly has little to send, and both would be most of its cost. Only the receiver knows which
// it is, and only after a round trip. So the dialler goes by whether it has made this call before.

// madeBefore reports whether the call has been made before with the same hosts and with this local
// path and names, and notes that it has now.
func (c *call) madeBefore(role, path string, names ...string) bool {
	if c.config.listens() || c.config.DryRun { // A dry run sends no data at all.
		return c.config.DryRun
	}
	var hosts []string
	for _, l := range c.config.Links {
		host, _, _ := net.SplitHostPort(l.Address) // Through ssh, the port varies.
		hosts = append(hosts, host)
	}
	slices.Sort(hosts)
	path, _ = filepath.Abs(path) // If that fails, the guess is only worse.
	note := c.config.cache().File(slices.Concat([]string{role, path}, slices.Compact(hosts), names)...)
	if note.Size() < 0 {
		note.Save(nil)
		return false
	}
	note.Touch()
	return true
}
