package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/udmtransfer/udm/internal/relay/message"
	"github.com/udmtransfer/udm/internal/relay/server"
)

// A Relay is the collector of udmrelay. No label comes from a peer.
type Relay struct{ Counts func() server.Counts }

// Describe implements prometheus.Collector, as does Collect.
func (r Relay) Describe(to chan<- *prometheus.Desc) { prometheus.DescribeByCollect(r, to) }

func (r Relay) Collect(to chan<- prometheus.Metric) {
	add := func(name, help string, kind prometheus.ValueType, value int64, labels prometheus.Labels) {
		to <- prometheus.MustNewConstMetric(prometheus.NewDesc("udm_relay_"+name, help, nil, labels), kind, float64(value))
	}
	gauge := func(name, help string, value int) { add(name, help, prometheus.GaugeValue, int64(value), nil) }
	c := r.Counts()
	gauge("listeners", "Listeners that wait at the relay.", c.Listeners)
	gauge("legs", "Interfaces by which they wait.", c.Legs)
	gauge("keys", "Keys that they can be called with.", c.Tags)
	gauge("flows", "Flows by UDP that are open.", c.Flows)
	gauge("pending_calls", "Calls that wait for their listener's answer.", c.Calls)
	gauge("tcp_connections", "TCP connections that are open.", c.Connections)
	add("calls_total", "Calls that a listener has accepted.", prometheus.CounterValue, c.Accepted, nil)
	add("forwarded_packets_total", "UDP packets passed from one end to the other.", prometheus.CounterValue, c.ForwardedPackets, nil)
	add("malformed_total", "Packets that were no request to a relay.", prometheus.CounterValue, c.Malformed, nil)
	for protocol, bytes := range map[string]int64{"udp": c.ForwardedBytes, "tcp": c.StreamBytes} {
		add("forwarded_bytes_total", "Bytes passed from one end to the other, without the headers of IP, UDP and TCP.",
			prometheus.CounterValue, bytes, prometheus.Labels{"protocol": protocol})
	}
	for reason, name := range map[message.Reason]string{
		message.NoListener: "no_listener", message.WrongKey: "wrong_key", message.Full: "full", message.UnknownFlow: "unknown_flow",
	} {
		add("refusals_total", "Requests that were refused.", prometheus.CounterValue, c.Refused[reason], prometheus.Labels{"reason": name})
	}
}
