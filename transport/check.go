package transport

import (
	"cmp"
	"math"
	"net"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/files/cache"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
)

const (
	defaultK                     = 64
	defaultSymbolSize            = 4096
	defaultLatency               = 500 * time.Millisecond
	defaultOverhead, maxOverhead = 100, 200
	mostTransfers                = 100_000
)

// Check returns the error, matching [ErrInvalid], with which Send would refuse these
// settings. It reads no file and dials nothing, so a program that sends later can learn
// of a mistake when it starts.
func (s Source) Check(config Config) error {
	if err := config.check(); err != nil {
		return err
	}
	return s.check(config)
}

// check refuses a Config that cannot work, and fills in its defaults.
func (c *Config) check() error {
	dialled := slices.Concat(c.Links, c.Mirrors)
	switch {
	case c.Key == Key{} && wiring.Of(c).Senders == nil:
		return fault.Usage.Errorf("no key is given; both ends need the same one")
	case len(c.Mirrors) > 0 && (len(c.Links) > 0 || c.listens() || c.Tunnel != nil):
		return fault.Usage.Errorf("mirrors do not go with other links, a tunnel or addresses to listen on")
	case len(dialled) > 0 && c.listens(), len(dialled) == 0 && !c.listens() && c.Tunnel == nil:
		return fault.Usage.Errorf("give either links to dial or addresses to listen on")
	case len(dialled) > framing.MaxLinks || len(c.Listen) > framing.MaxLinks:
		return fault.Usage.Errorf("%d addresses are given; the limit is %d", len(dialled)+len(c.Listen), framing.MaxLinks)
	case c.Serve && len(c.Mirrors) > 0:
		return fault.Usage.Errorf("mirrors offer one set of files, so there is nothing to keep taking; fetch from them without serving")
	case c.Tunnel != nil && (c.Serve || len(c.Links) == framing.MaxLinks):
		return fault.Usage.Errorf("a tunnel serves one transfer, and is one of its %d links", framing.MaxLinks)
	case c.AllInterfaces && len(dialled)+len(c.Relays) == 0:
		return fault.Usage.Errorf("only a dialler, or a listener at a relay, can use all interfaces")
	case c.MaxTransfers < 0 || c.MaxTransfers > mostTransfers:
		return fault.Usage.Errorf("%d transfers at once are asked for; the limits are 1 and %d", c.MaxTransfers, mostTransfers)
	case c.MaxTransfers > 0 && !c.listens():
		return fault.Usage.Errorf("only a listener can limit the transfers at once")
	case len(c.Mirrors) > 0 && (c.DryRun || c.Changes):
		return fault.Usage.Errorf("--dry-run and --changes do not go with mirrors; try one of them with --from")
	case c.Timeout < 0:
		return fault.Usage.Errorf("the timeout is %v; it cannot be negative", c.Timeout)
	}
	c.Timeout, c.Changes = cmp.Or(c.Timeout, wiring.DefaultTimeout), c.Changes || c.DryRun
	for _, l := range dialled {
		if err := l.check(); err != nil {
			return err
		}
	}
	return c.checkRelays()
}

func (c *Config) listens() bool { return len(c.Listen)+len(c.Relays) > 0 }

// cache returns where files are remembered, if they are.
func (c *Config) cache() cache.Cache {
	if !c.Remember {
		return ""
	}
	return cache.In(c.State)
}

// outlastPeer reports whether an end should wait for the other through outages and restarts, as
// one with datagrams does. It then makes the default timeout endless, so it comes before check.
// The other end of a tunnel cannot come back.
func (c *Config) outlastPeer(datagrams bool) bool {
	endless := datagrams && c.Tunnel == nil
	if endless && c.Timeout == 0 {
		c.Timeout = math.MaxInt64
	}
	return endless
}

func (l Link) check() error {
	if host, _, err := net.SplitHostPort(l.Address); err != nil || host == "" {
		return fault.Usage.Errorf("the link address %q is not HOST:PORT", l.Address)
	}
	switch {
	case len(l.Name) > framing.MaxName:
		return fault.Usage.Errorf("a link's name has %d bytes; the limit is %d", len(l.Name), framing.MaxName)
	case l.Rate < 0 || l.Cap < 0 || l.Rate > 1<<62 || l.Cap > 1<<62:
		return fault.Usage.Errorf("link %q: the rate and the cap must be from 0 to 2^62", l.Address)
	case l.CapPeriod != "" && (l.Cap == 0 || l.CapPeriod != PeriodDay && l.CapPeriod != PeriodMonth):
		return fault.Usage.Errorf("link %q: the period %q must be day or month, and needs a cap", l.Address, l.CapPeriod)
	case l.Protocol != "" && l.Protocol != ProtocolQUIC && l.Protocol != ProtocolTCP:
		return fault.Usage.Errorf("link %q: the protocol %q is neither quic nor tcp", l.Address, l.Protocol)
	case l.MaxLanes < 0 || l.MaxLanes > framing.MaxLanes:
		return fault.Usage.Errorf("link %q: %d lanes are asked for; the limit is %d", l.Address, l.MaxLanes, framing.MaxLanes)
	}
	return nil
}

// check refuses a Source that cannot work, and fills in its defaults.
func (s *Source) check(config Config) error {
	s.BlockSymbols = cmp.Or(s.BlockSymbols, defaultK)
	s.SymbolSize = cmp.Or(s.SymbolSize, defaultSymbolSize)
	switch {
	case len(config.Mirrors) > 0:
		return fault.Usage.Errorf("only a receiver has mirrors; to be one, listen and serve")
	case config.Serve && !config.listens():
		return fault.Usage.Errorf("only a sender that listens can serve")
	case (len(s.Paths) == 0) == (s.Reader == nil):
		return fault.Usage.Errorf("give either paths or a stream to send")
	case s.Reader != nil && s.checkStream(config) != nil:
		return s.checkStream(config)
	case s.RemoveEmpty && !s.RemoveSent:
		return fault.Usage.Errorf("folders become empty only if files are removed once sent; ask for that too")
	case s.RemoveSent && config.Serve:
		return fault.Usage.Errorf("files cannot be removed once sent while they are served (--serve), because the next receiver needs them too")
	case s.RemoveSent && s.Delete:
		return fault.Usage.Errorf("--delete does not go with --remove-sent, because the next run would delete the only copy of what this one has moved")
	case s.RemoveSent && s.CopyLinks:
		return fault.Usage.Errorf("--copy-links does not go with --remove-sent, which would delete files outside the folder")
	case s.Delete && len(s.Only) > 0:
		return fault.Usage.Errorf("deletion needs whole folders, and does not go with a choice of their files")
	case s.Compression < CompressAuto || s.Compression > CompressOff:
		return fault.Usage.Errorf("%d is not a choice of compression", s.Compression)
	case s.BlockSymbols < 1 || s.BlockSymbols > framing.MaxK:
		return fault.Usage.Errorf("the number of symbols in a block (K) is %d; it must be from 1 to %d", s.BlockSymbols, framing.MaxK)
	case s.SymbolSize < framing.MinSymbolSize || s.SymbolSize > framing.MaxSymbolSize:
		return fault.Usage.Errorf("the symbol size is %d; it must be from %d to %d",
			s.SymbolSize, framing.MinSymbolSize, framing.MaxSymbolSize)
	case s.BlockSymbols*s.SymbolSize > framing.MaxBlockBytes:
		return fault.Usage.Errorf("a block of %d symbols of %d bytes is over the limit of %d MiB; lower one of them",
			s.BlockSymbols, s.SymbolSize, framing.MaxBlockBytes>>20)
	}
	return cmp.Or(s.checkFeed(), s.files(nil).Check())
}

func (s *Source) checkFeed() error {
	if s.Datagrams {
		s.Latency = cmp.Or(s.Latency, defaultLatency)
	}
	switch {
	case s.Latency == 0 && s.OverheadPercent != 0:
		return fault.Usage.Errorf("an overhead is for a live feed; give a latency too")
	case s.Latency == 0:
		return nil
	case s.Datagrams && s.Reader == nil:
		return fault.Usage.Errorf("datagrams come from a reader, and not from paths")
	case s.Latency < feed.MinLatency || s.Latency > feed.MaxLatency:
		return fault.Usage.Errorf("the latency is %v; it must be from %v to %v", s.Latency, feed.MinLatency, feed.MaxLatency)
	case s.OverheadPercent > maxOverhead:
		return fault.Usage.Errorf("the overhead is %d%%; the limit is %d%%", s.OverheadPercent, maxOverhead)
	case s.Compression == CompressOn:
		return fault.Usage.Errorf("a live feed cannot be compressed, because each packet must be of use alone; compress in the program that makes it")
	}
	s.OverheadPercent = cmp.Or(s.OverheadPercent, defaultOverhead)
	return nil
}

func (s *Source) checkStream(config Config) error {
	switch {
	case config.Serve:
		return fault.Usage.Errorf("a stream can be read only once, so it cannot be served; save it to a file first")
	case s.RemoveSent:
		return fault.Usage.Errorf("a stream has no file to remove; send a file or a folder")
	case s.Delete || s.Contents || s.CopyLinks || config.DryRun:
		return fault.Usage.Errorf("--delete, --contents, --copy-links and --dry-run are for files and folders, and do not go with a stream")
	case len(s.Exclude)+len(s.Only) > 0:
		return fault.Usage.Errorf("a stream has no files to exclude; leave them out in the program that makes it")
	}
	return nil
}

// check refuses a Destination that cannot work, and fills in its defaults.
func (d *Destination) check(config Config) error {
	switch {
	case d.Writer != nil && d.Path != "":
		return fault.Usage.Errorf("give either a path or a stream to receive into")
	case d.Datagrams && (d.Writer == nil || len(config.Mirrors) > 0):
		return fault.Usage.Errorf("datagrams need a writer, and come from one sender and not from mirrors")
	case d.Overwrite && d.KeepBoth:
		return fault.Usage.Errorf("a file that differs is either replaced or kept; choose one of the two")
	case d.Delete && d.KeepBoth:
		return fault.Usage.Errorf("--delete does not go with --keep-both, because it would delete the numbered files; choose one of the two")
	case d.Delete && len(config.Mirrors) > 0:
		return fault.Usage.Errorf("--delete does not go with mirrors; fetch from one sender with --from")
	case d.Writer != nil && (d.Delete || d.KeepDirlinks || config.Changes):
		return fault.Usage.Errorf("--delete, --keep-dirlinks, --changes and --dry-run are for a folder, and do not go with an output stream")
	case d.Writer != nil && config.Serve:
		return fault.Usage.Errorf("several transfers cannot share one output stream; serve into a folder")
	}
	d.Path = cmp.Or(d.Path, ".")
	return nil
}
