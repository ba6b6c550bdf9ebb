package session

import (
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/link"
)

// pulseFeature is framing.FeatureSparsePulses, unless the timeout is too short for that.
func (c *Config) pulseFeature() uint64 {
	if c.Timeout < 4*link.MaxPulseInterval {
		return 0
	}
	return framing.FeatureSparsePulses
}

// agreeOnPulsesLocked takes the other end's greeting on a lane. A live feed has to know its links
// too well to do with fewer pulses.
func (s *Session) agreeOnPulsesLocked(l *Lane, h *framing.Hello) {
	if h.Features&s.config.pulseFeature() != 0 && !l.CarriesFeed() {
		l.link.health.AllowSparsePulses()
	}
}
