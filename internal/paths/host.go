package paths

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// refreshAfter is the least time between two look-ups of a name that has addresses.
	refreshAfter = 2 * time.Second
	// lookUpTimeout keeps a resolver that has died from holding up the next look-up.
	lookUpTimeout = 10 * time.Second
)

// A host is a name or an IP address that links lead to, with its known addresses. Links share it,
// so a link that has lost its resolver can use what another has learnt.
type host struct {
	set     *Set
	name    string
	literal bool
	also    []netip.Addr // further addresses, which come after the name's

	mu sync.Mutex
	// The answer before the latest is kept, because a new network may give a false
	// one, as a captive portal does, while another link still works.
	latest, earlier []netip.Addr
	err             error // of the last look-up
	askedAt         time.Time
	asking          chan struct{} // closed when the look-up under way ends; nil if none is
}

func newHost(set *Set, name string) *host {
	h := &host{set: set, name: name}
	if addr, err := netip.ParseAddr(name); err == nil {
		h.literal, h.latest = true, []netip.Addr{addr.Unmap()}
	}
	return h
}

// known returns the addresses that are known so far. Their order is fixed, so that each gets its
// turn even if the resolver shuffles them.
func (h *host) known() []netip.Addr {
	h.mu.Lock()
	defer h.mu.Unlock()
	all := slices.Concat(h.latest, h.earlier)
	slices.SortFunc(all, netip.Addr.Compare)
	all = slices.Compact(all)
	for _, addr := range h.also {
		if !slices.Contains(all, addr) {
			all = append(all, addr)
		}
	}
	return all
}

// addresses starts a look-up if one is due, and waits for it only if nothing is known.
func (h *host) addresses(ctx context.Context) ([]netip.Addr, error) {
	done := h.refresh()
	if known := h.known(); len(known) > 0 {
		return known, nil
	}
	select {
	case <-done:
	case <-ctx.Done():
	}
	if known := h.known(); len(known) > 0 {
		return known, nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.err == nil {
		return nil, lane.Unanswered(explainLookUp(h.name, errors.New("no answer")))
	}
	return nil, explainLookUp(h.name, h.err)
}

// awaitFirstLookUp waits for the first look-up to end, and returns the addresses known then.
func (h *host) awaitFirstLookUp(ctx context.Context) []netip.Addr {
	h.mu.Lock()
	first := h.err == nil && h.latest == nil
	h.mu.Unlock()
	if first {
		_, _ = h.addresses(ctx) // a failure leaves nothing known
	}
	return h.known()
}

// refresh starts a look-up if one is due. It returns a channel that is closed when the running
// look-up ends, or nil if none is running.
func (h *host) refresh() <-chan struct{} {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.asking == nil && !h.literal && (h.latest == nil || time.Since(h.askedAt) >= refreshAfter) {
		h.asking, h.askedAt = make(chan struct{}), time.Now()
		h.set.lookUps.Go(h.lookUp)
	}
	return h.asking
}

func (h *host) lookUp() {
	ctx, cancel := context.WithTimeout(h.set.ctx, lookUpTimeout)
	defer cancel()
	found, err := h.set.machine.LookUp(ctx, h.name)
	slices.SortFunc(found, netip.Addr.Compare)
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case err != nil && h.set.ctx.Err() == nil:
		h.set.options.Log.Info("look-up failed", "host", h.name, "reason", err, "known", len(h.latest))
	case err == nil && !slices.Equal(found, h.latest):
		h.set.options.Log.Info("looked up", "host", h.name, "addresses", found)
		h.latest, h.earlier = found, h.latest
	}
	close(h.asking)
	h.err, h.asking = err, nil
}

func explainLookUp(name string, err error) error {
	unknown, failing := "check its spelling, or give an IP address", "check the network and its resolver, or give an IP address"
	if isMulticastName(name) {
		unknown = "a .local name needs mDNS, so check that the machine is on this network and, on Linux, that getent ahosts finds it, or give an IP address"
		failing = unknown
	}
	if failed, ok := errors.AsType[*net.DNSError](err); ok {
		if failed.IsNotFound {
			return fault.WithRemedy(fmt.Errorf("the name %s is not known", name), unknown)
		}
		err = errors.New(failed.Err)
	}
	return fault.WithRemedy(fmt.Errorf("cannot look up %s: %w", name, err), failing)
}

// resolve picks one of the addresses that a link leads to, going round them as turn rises.
func (s *Set) resolve(ctx context.Context, l Link, turn int) (d socket.Destination, several bool, err error) {
	h, bind := s.hosts[l.Address], l.Bind
	_, service, _ := net.SplitHostPort(l.Address)
	port, err := net.DefaultResolver.LookupPort(ctx, "udp", service)
	if err != nil {
		return d, false, err
	}
	usable, err := h.addresses(ctx)
	if err != nil {
		return d, false, err
	}
	usable = slices.DeleteFunc(usable, func(addr netip.Addr) bool { return bind.IsValid() && bind.Is4() != addr.Is4() })
	if len(usable) == 0 {
		return d, false, fault.WithRemedy(fmt.Errorf("%q has no address that can be reached from %s", h.name, bind),
			"give bind= an address of the other family, IPv4 or IPv6")
	}
	return socket.Destination{Remote: netip.AddrPortFrom(usable[turn%len(usable)], uint16(port)), Bind: bind, Device: l.Device}, len(usable) > 1, nil
}
