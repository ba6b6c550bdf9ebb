// Package governor is the congestion controller of a link. It decides how fast the
// link's lanes may send, how many bytes they may have in flight, and how many lanes
// there are. It is a pure state machine: the caller passes in measurements and the time.
//
// Each lane is a QUIC connection with quic-go's NewReno, which takes every lost packet
// for congestion and so cannot fill a lossy link alone. The governor opens enough lanes
// that NewReno is never the limit (lanes.go), and then controls their sum itself.
//
// # The model
//
// Like BBR, the governor steers by a model of the path, which has five estimates:
//
//   - The bandwidth is the highest recent delivery rate (bandwidth.go).
//   - The minimum RTT is the round-trip time with no queue (rtt.go).
//   - The random loss is the share of packets lost however slowly the link sends.
//   - The limit is the most that the link delivers without dropping packets. A Bayesian filter
//     (lossmodel.go) estimates it and the random loss together, from readings of the loss (reading.go).
//   - The ACK spread is how late an acknowledgement can be without any queue, because of
//     jitter and aggregation (aggregation.go).
//
// The capacity is the bandwidth with the random loss added back. The bandwidth-delay
// product (BDP) is the capacity times the minimum RTT. The pacing rate is the capacity
// times a gain, and the window of bytes in flight is the BDP, plus the ACK spread's worth,
// plus a short queue (model.go). The window is what keeps the queue short. Where
// the limit comes first, as at a policer, the rate gets a ceiling (ceiling.go), and the caller's
// shaper holds QUIC's own packets to it too.
//
// # The phases
//
// Most decisions are made once in each round, which is one round trip (round.go).
//
//   - Startup begins from a guess (start.go), and raises the rate until the bandwidth
//     stops growing. It is entered again when the bandwidth keeps growing with no queue.
//   - Cruise is the steady state, to which every other phase returns (phase.go).
//   - ProbeRTT empties the queue to measure the minimum RTT afresh (probertt.go).
//
// In every phase the governor also watches for other flows (crosstraffic.go), and measures
// them (shareprobe.go). It then adds no queue, but keeps its share of the link (yield.go).
//
// # The constants
//
// "BBR" in a comment means Linux's net/ipv4/tcp_bbr.c. A constant that names no source or
// derivation is empirical: it is a value with which the emulated links of
// integration/virtual meet their floors, and is not known to be the best one. Its comment
// gives the trade-off, as reasoned and not as measured. After changing one, run those
// tests and their sweep. Only plain halvings and doublings are written in place, with no name.
//
// docs/internals/links.md has more, including the known weaknesses.
package governor
