package paths

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/session"
)

const (
	// pollInterval is how often the interfaces are listed. Polling works alike on every system.
	pollInterval = 250 * time.Millisecond
	// firstLookUpWait is how long the choice of interfaces waits for the hosts' addresses.
	firstLookUpWait = 2 * time.Second
)

func (s *Set) followInterfaces(ctx context.Context, update func([]session.Route)) {
	wait, cancel := context.WithTimeout(ctx, firstLookUpWait)
	for _, h := range s.hosts {
		h.awaitFirstLookUp(wait)
	}
	cancel()
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	var warned string
	for first := true; ; first = false {
		changed, err := s.poll()
		if err != nil && err.Error() != warned && ctx.Err() == nil {
			warned = err.Error()
			s.options.Warn(err)
		}
		if changed || first {
			update(s.foundRoutes())
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// poll brings the links up to date, and returns what the user should be warned of.
func (s *Set) poll() (changed bool, warning error) {
	interfaces, err := s.machine.Interfaces()
	changed, full := s.finder.find(interfaces, func(address string) []netip.Addr { return s.hosts[address].known() })
	switch {
	case err != nil:
		warning = fmt.Errorf("cannot list the network interfaces: %w", err)
	case full:
		warning = fmt.Errorf("some interfaces are not used, because a transfer has at most %d links", framing.MaxLinks)
	case len(s.finder.found) == 0:
		warning = errors.New("no interface that is up could reach " + s.options.Links[0].Address + "; waiting for one")
	}
	return changed, warning
}

func (s *Set) foundRoutes() (routes []session.Route) {
	for _, f := range s.finder.found {
		route := s.route(f.Link)
		route.Found, route.Changes = true, f.changes
		routes = append(routes, route)
	}
	return routes
}
