package cli

import (
	"net/netip"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

var errCapped = fault.Timeout.Errorf("every link has used up its cap; raise cap=, add a link, or wait for the cap's next day or month")

// An sshUsage finds the link by which one login leaves this machine, and counts the login's own bytes against
// that link's cap. The transfer counts those in the tunnel.
type sshUsage struct {
	machine       paths.Machine
	caps          *quota.Caps
	links         []paths.Link
	allInterfaces bool
	settings      remote.Settings

	predicted paths.Link // before the login
	link      paths.Link // the zero Link if ssh takes none of the links
	located   bool
	charged   int64
}

func newSSHUsage(config transport.Config, links []transport.Link, settings remote.Settings) (*sshUsage, error) {
	u := &sshUsage{machine: wiring.Of(&config).Machine, allInterfaces: config.AllInterfaces, settings: settings}
	if u.machine == nil {
		u.machine = paths.System()
	}
	for _, l := range links {
		spec := link.Spec{Name: l.Name, Rate: l.Rate, Cap: l.Cap, Backup: l.Backup}
		u.links = append(u.links, paths.Link{Spec: spec, Address: settings.HostName, Bind: l.Bind, Device: l.Device, CapPeriod: quota.Period(l.CapPeriod)})
	}
	u.predicted = u.predict()
	u.link = u.predicted
	periodic := slices.ContainsFunc(links, func(l transport.Link) bool { return l.CapPeriod != "" })
	var err error
	u.caps, err = quota.Open(wiring.Of(&config).Accounts, config.State, periodic, func(error) {}) // The transfer warns of the same.
	return u, err
}

// predict returns the link that ssh would take now, going by its settings and the routes.
func (u *sshUsage) predict() paths.Link {
	source := u.settings.BindAddress
	if name := u.settings.BindInterface; name != "" && !source.IsValid() {
		interfaces, _ := u.machine.Interfaces() // Without a list, the route decides.
		if at := slices.IndexFunc(interfaces, func(i paths.Interface) bool { return i.Name == name && len(i.Addrs) > 0 }); at >= 0 {
			source = interfaces[at].Addrs[0]
		}
	}
	if !source.IsValid() {
		host, _ := netip.ParseAddr(u.settings.HostName) // A name is taken to follow the default route.
		source = paths.BestSource(u.machine, host)
	}
	return paths.LinkFrom(u.machine, u.links, u.allInterfaces, source)
}

// locate replaces the prediction by the link of ssh's real source address, if that is known. A connection
// over loopback may lead to a proxy, and so tells nothing.
func (u *sshUsage) locate(source netip.Addr) {
	if source.IsValid() && !source.IsLoopback() && !u.located {
		u.link, u.located = paths.LinkFrom(u.machine, u.links, u.allInterfaces, source), true
	}
}

// charge takes the login's bytes so far.
func (u *sshUsage) charge(total int64) {
	if u.link.Cap > 0 && total > u.charged {
		u.caps.Charge(time.Now(), u.link.Limit(), total-u.charged)
		u.charged = total
	}
}

func (u *sshUsage) metered() bool { return u.link.Cap > 0 || u.link.Backup }

// couldBeSpared reports whether the login is on a metered link, and a new one would take another.
func (u *sshUsage) couldBeSpared() bool { return u.metered() && u.predict() != u.predicted }

// check fails if a login would be of no use, because every link has used up its cap. It also fails if the link of
// ssh has, and no link with bytes left is up. Otherwise the login may pass that cap, for the other links' sake.
func (u *sshUsage) check() error {
	hasRoom := func(l paths.Link) bool { return l.Cap == 0 || !u.caps.Spent(time.Now(), l.Limit()) }
	if !slices.ContainsFunc(u.links, hasRoom) ||
		!hasRoom(u.link) && !slices.ContainsFunc(paths.LiveLinks(u.machine, u.links, u.allInterfaces), hasRoom) {
		return errCapped
	}
	return nil
}
