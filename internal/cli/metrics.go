package cli

import (
	"cmp"
	"errors"
	"net"
	"slices"
	"strconv"

	"github.com/udmtransfer/udm/internal/metrics"
	"github.com/udmtransfer/udm/internal/outbox"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

const metricsUsage = "serve Prometheus metrics at /metrics on `ADDR`; a port alone is for this machine only"

// metricsAddress returns a setter that takes an address with a port. A port alone means loopback,
// since anyone who can reach the metrics may read them.
func metricsAddress(target *string) func(string) error {
	return func(value string) error {
		if _, err := strconv.Atoi(value); err == nil {
			value = net.JoinHostPort("127.0.0.1", value)
		}
		_, port, err := net.SplitHostPort(value)
		if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
			return errors.New("it must be a port, such as 9457 for this machine alone, or an address such as 192.0.2.1:9457 or :9457")
		}
		*target = value
		return nil
	}
}

// serveMetrics starts the server of --metrics, and connects config and the outbox to it. The
// Collector must be given all events, and the Server must be closed.
func (o *options) serveMetrics(config *transport.Config) (*metrics.Collector, *metrics.Server, error) {
	fields := wiring.Of(config)
	fields.Meter = new(quota.Meter)
	if o.watch {
		o.outbox.Gauge = new(outbox.Gauge)
	}
	sources := metrics.Sources{Sending: o.side.sending, Senders: o.senders, Outbox: o.outbox.Gauge, Caps: fields.Meter, Pending: fields.Pending}
	for _, l := range slices.Concat(config.Links, config.Mirrors, o.ssh.links) {
		// Some links get their names only when a transfer finds the interfaces, or has logged in.
		name := cmp.Or(l.Name, l.Address)
		if config.AllInterfaces && nameSuffix(l) == "" || l.Name == "" && o.usesSSH() {
			continue
		}
		if sources.Links = append(sources.Links, name); l.Cap == 0 {
			continue
		}
		caps, err := quota.Open(nil, config.State, l.CapPeriod != "", nil) // A Meter warns of nothing.
		if err != nil {
			return nil, nil, err
		}
		fields.Meter.Add(caps, quota.Cap{Name: name, Bytes: l.Cap, Period: quota.Period(l.CapPeriod)})
	}
	collector := metrics.New(sources)
	o.outbox.OnCallIn = collector.ObserveCall
	server, err := metrics.Serve(o.metrics, collector)
	return collector, server, err
}
