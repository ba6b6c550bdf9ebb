package paths

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay"
	"github.com/udmtransfer/udm/internal/relay/message"
)

// lateLinkWait is how long further links to a relay wait for the given ones to be answered.
const lateLinkWait = time.Second

// locate finds the addresses of the interface by which packets to a relay leave. A direct path must
// not use another interface, whose bytes may cost money.
func (s *Set) locate(d socket.Destination) relay.Place {
	place := relay.Place{Destination: d}
	interfaces, _ := s.machine.Interfaces() // without a list, only the relay's view of the address remains
	source := s.machine.SourceToward(d.Remote.Addr())
	at := slices.IndexFunc(interfaces, func(i Interface) bool { return i.Name == d.Device || d.Device == "" && i.has(source) })
	if at >= 0 && d.Device != "" {
		place.Index = interfaces[at].Index
	}
	if d.Bind.IsValid() {
		place.Own = []netip.Addr{d.Bind}
	}
	if at < 0 || d.Bind.IsValid() {
		return place
	}
	// The system's own choices come first. Only a socket that is tied to the interface can use others.
	i := interfaces[at]
	for _, addr := range []netip.Addr{source, s.machine.SourceToward(anywhere4), s.machine.SourceToward(anywhere6)} {
		if i.has(addr) && (addr == source || addr.IsGlobalUnicast()) {
			place.Own = append(place.Own, addr)
		}
	}
	for _, private := range []bool{false, true} {
		for _, addr := range i.Addrs {
			sameFamily := func(own netip.Addr) bool { return own.Is4() == addr.Is4() }
			if addr.IsGlobalUnicast() && addr.IsPrivate() == private && (d.Device != "" || slices.ContainsFunc(place.Own, sameFamily)) {
				place.Own = append(place.Own, addr)
			}
		}
	}
	return place
}

// FollowLegs is Follow for a listener, whose links all lead to one relay.
func (s *Set) FollowLegs(ctx context.Context, update func([]relay.Leg)) {
	const interval = time.Second // A listener may wait for days.
	var warned bool
	s.follow(ctx, interval, func(links []found) {
		var legs []relay.Leg
		for _, l := range links {
			if l.bridge {
				continue
			}
			resolve := func(ctx context.Context, turn int) (socket.Destination, error) {
				d, _, err := s.resolve(ctx, l.Link, turn)
				return d, err
			}
			legs = append(legs, relay.Leg{Name: l.label(), Only: l.Only, Resolve: resolve, Locate: s.locate, Changes: l.changes})
		}
		if update(legs); len(legs) > message.MaxLegs && !warned {
			warned = true
			s.options.Warn(fmt.Errorf("only %d interfaces listen at the relay; to choose them, give --relay HOST,dev=NAME for each", message.MaxLegs))
		}
	})
}

// answers holds, for each link to a relay, the last call that the listener has answered. The zero
// value is ready, and it is safe for concurrent use.
type answers struct {
	mu      sync.Mutex
	byLink  map[string]*relay.Caller // by the link's id
	firstAt time.Time
}

func (a *answers) add(l Link, c *relay.Caller) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.byLink == nil {
		a.byLink, a.firstAt = make(map[string]*relay.Caller), time.Now()
	}
	a.byLink[l.id()] = c
}

// spread adds links until each of the listener's legs can have one. Each is a copy of a link that
// works. A link with limits is not copied, since those must hold for all that its interface carries.
func (a *answers) spread(f *finder) (changed bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, given := range f.given {
		var legs, primaries, unanswered int
		var originals []found
		for _, l := range f.found {
			switch caller := a.byLink[l.id()]; {
			case !l.Relay || l.Address != given.Address || l.Backup:
			case l.copy > 0:
				primaries++
			case caller == nil:
				unanswered++
			default:
				if legs, primaries = max(legs, caller.Legs()), primaries+1; !l.Metered() {
					originals = append(originals, l)
				}
			}
		}
		if len(originals) == 0 || unanswered > 0 && time.Since(a.firstAt) < lateLinkWait {
			continue
		}
		for ; primaries < min(legs, message.MaxLegs) && len(f.found) < framing.MaxLinks; primaries++ {
			l := originals[primaries%len(originals)]
			l.copy, l.Name = len(f.found), fmt.Sprintf("%s#%d", l.label(), primaries+1)
			f.add(l)
			changed = true
		}
	}
	return changed
}
