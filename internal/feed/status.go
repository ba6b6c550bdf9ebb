package feed

import (
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
)

// Status joins the sender's figures, from a pulse, with the receiver's, from a report.
func Status(latency time.Duration, datagrams bool, p *framing.FeedPulse, r *framing.FeedReport) event.Feed {
	return event.Feed{
		Latency: latency, Datagrams: datagrams, OnTime: r.OnTime, Late: r.Late, Lost: r.Lost, Delay: Micros(r.Delay),
		Overhead: float64(p.Overhead) / 10000, Rate: float64(p.Rate), Sustainable: float64(p.Sustainable),
	}
}
