// Package planner is the sending half of a live feed. It decides which link carries each source
// symbol, and how many coded symbols follow them, so that a block misses its deadline with only a
// small chance, for few bytes. It is a pure state machine: records, reports and the time go in,
// and frames come out.
//
// # The model of a link
//
// Reports say which of a link's frames have arrived, and when (acknowledge.go). With the offset
// between the two clocks (clock.go), that gives each link:
//
//   - a delay and a rate, which predict when a frame will arrive (queue.go);
//   - a histogram of how much later than predicted frames have arrived (lateness.go);
//   - a rate of random loss, and the length of its bursts (loss.go);
//   - a ceiling on its rate, if it drops what it cannot carry (ceiling.go).
//
// The histogram does three jobs. Its body is the link's jitter. Its far end is the chance that an
// outage begins. And when a frame is overdue, the part beyond that point says how likely it is that
// the link has stalled (link.go).
//
// # The decisions
//
//   - A source symbol goes at once to a link that will deliver it in time. Equally good links take
//     turns, so that none holds much of a block (place.go).
//   - A block closes after a share of the time that the links leave spare (timing.go).
//   - A source symbol that is lost is sent again, unless coded symbols cover it (repair.go).
//   - Coded symbols are added while each lowers the block's chance of missing its deadline by more
//     than a fixed price (protect.go). A symbol whose loss could be repaired in time adds almost
//     nothing to that chance (risk.go), so calm links get almost no redundancy.
//   - Redundancy uses only room that is spare. Otherwise it would build a queue, the queue would
//     raise the risk, and the risk would call for more redundancy.
//
// The constants are empirical. They were chosen on the emulated links of integration/virtual, and
// their comments give the trade-offs.
package planner
