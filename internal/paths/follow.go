package paths

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
)

const (
	// pollInterval is how often a dialler lists the interfaces. Polling works alike on every system.
	pollInterval = 250 * time.Millisecond
	// firstLookUpWait is how long the choice of interfaces waits for the hosts' addresses.
	firstLookUpWait = 2 * time.Second
)

// follow calls update with the links, and again whenever they change. It returns at once if they never can.
func (s *Set) follow(ctx context.Context, interval time.Duration, update func([]found)) {
	if s.options.AllInterfaces {
		wait, cancel := context.WithTimeout(ctx, firstLookUpWait)
		for _, h := range s.hosts {
			h.awaitFirstLookUp(wait)
		}
		cancel()
	} else if s.finder.takeAsGiven(); !slices.ContainsFunc(s.options.Links, s.mayBeCopied) {
		update(s.finder.found)
		return
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var warned string
	for first := true; ; first = false {
		changed, err := s.poll()
		if err != nil && err.Error() != warned && ctx.Err() == nil {
			warned = err.Error()
			s.options.Warn(err)
		}
		if changed || first {
			update(s.finder.found)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

func (s *Set) mayBeCopied(l Link) bool { return l.Relay && s.options.Spread }

// poll brings the links up to date, and returns what the user should be warned of.
func (s *Set) poll() (changed bool, warning error) {
	copied := s.options.Spread && s.answers.spread(&s.finder)
	if !s.options.AllInterfaces {
		return copied, nil
	}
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
	return changed || copied, warning
}
