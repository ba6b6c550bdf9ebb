package cli

import (
	"cmp"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/udmtransfer/udm/internal/files/pattern"
	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/transport"
)

// farRequest returns what the far end is to do, apart from its key. again is nil unless a transfer is resumed.
func (o *options) farRequest(config transport.Config, again *resumption) remote.Request {
	r := remote.Request{Timeout: config.Timeout, Ports: cmp.Or(o.ssh.ports, defaultPorts), Delete: o.sync.delete, Keep: o.watch, Datagrams: o.isDatagramFeed()}
	for _, t := range o.ssh.targets {
		r.Paths = append(r.Paths, []byte(t.Path))
	}
	if again != nil {
		r.NewDestination, r.Replaces = again.newDestination, again.key
	}
	if !o.side.sending {
		r.Exclude, r.KeepGoing, r.Patterns = remote.Bytes(o.source.Exclude), o.source.KeepGoing, true
		r.Contents, r.CopyLinks = o.source.Contents, o.source.CopyLinks
		r.Latency, r.OverheadPercent = o.source.Latency, o.source.OverheadPercent
		return r
	}
	r.Overwrite, r.KeepBoth, r.KeepDirlinks, r.MakeFolder = o.overwrite, o.keepBoth, o.sync.keepDirlinks, o.source.Contents
	if !o.watch && !o.source.Contents {
		r.OneFolder = isOnlyPathA(fs.ModeDir, o.source.Paths)
	} else if dest := o.ssh.targets[0].Path; dest != "" && !strings.HasSuffix(dest, "/") {
		// DEST must be a folder from the start. Otherwise the first transfer would create it
		// as the copy, and the second would put another copy inside it.
		r.Paths[0] = []byte(dest + "/")
	}
	return r
}

func isOnlyPathA(kind fs.FileMode, paths []string) bool {
	if len(paths) != 1 {
		return false
	}
	info, err := os.Stat(paths[0])
	return err == nil && info.Mode().Type() == kind
}

// isStream reports whether this end's data can be read or written only once.
func (o *options) isStream() bool { return o.isPipe() || isOnlyPathA(fs.ModeNamedPipe, o.source.Paths) }

// expectedNames returns the top-level names that the far end may send.
func (o *options) expectedNames(reply remote.Reply) (names []string) {
	if o.isDatagramFeed() {
		return []string{feedName}
	} else if o.source.Contents { // Only the far end knows what its folder holds.
		return nil
	}
	matched := remote.Texts(reply.Matched)
	for _, t := range o.ssh.targets {
		if names = append(names, t.Name()); pattern.HasWildcards(t.Path) {
			names = append(names, t.Asked(matched)...)
		}
	}
	return names
}

// linksTo gives each link two addresses for the far end: the host name that ssh dialled, and
// the address at which the server saw the connection arrive. The second is needed when only
// a jump host can resolve the first.
func linksTo(hostName string, reply remote.Reply, links []transport.Link) []transport.Link {
	if reply.Port == 0 {
		return nil
	}
	links = slices.Clone(links)
	for i := range links {
		links[i].Address = net.JoinHostPort(hostName, strconv.Itoa(reply.Port))
		if seen, err := netip.ParseAddr(reply.Address); err == nil && seen.Unmap().IsGlobalUnicast() {
			links[i].Also = seen
		}
	}
	disambiguateNames(links)
	return links
}
