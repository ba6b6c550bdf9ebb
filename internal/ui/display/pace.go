package display

import (
	"time"

	"github.com/udmtransfer/udm/transport"
)

const (
	// sampleEvery is the least time between two samples.
	sampleEvery = 250 * time.Millisecond
	// speedWindow is steady enough to read, and short enough to show that a link has died.
	speedWindow = 5 * time.Second
	// estimateWindow is how long samples are kept. On a link that takes many seconds for
	// each block, minSamples are kept however old they are.
	estimateWindow = 30 * time.Second
	minSamples     = 8

	// A transfer has stalled when nothing new was verified for minStall, and also for
	// stallGaps times the usual gap between two samples.
	minStall  = 3 * time.Second
	stallGaps = 3
	// comparingFor is how long a transfer counts as comparing after existing data matched.
	comparingFor = 2 * time.Second

	// An estimate needs samples that span minEvidence. It also waits until 1% of the
	// remaining data has moved, or for enoughEvidence. Before that, the remaining data may
	// still turn out to be holes, or to be at the receiver already.
	minEvidence    = 2 * time.Second
	enoughEvidence = time.Minute
	// maxSwing is the factor by which the speed may differ between the thirds of the samples.
	maxSwing = 3
	// maxEstimate is the longest time that fits its column.
	maxEstimate = 999 * time.Hour
)

// A pace measures how fast new data is verified, and estimates the time left. Data that
// the receiver had already takes no time on the links, and so does not count as speed.
type pace struct {
	now sample
	// samples are moments at which the new data grew, oldest first. Blocks are verified
	// whole, so a speed is exact only between two such moments.
	samples []sample
	// latest is the last such moment, even if it was too soon to become a sample.
	latest sample
	// resumed is the latest Status.ResumedBytes. since is the moment when that last grew,
	// or else the start of the transfer.
	resumed int64
	since   sample
}

type sample struct {
	at       time.Duration
	newBytes int64
}

func sampleOf(s transport.Status) sample { return sample{s.Elapsed, s.Bytes - s.ResumedBytes} }

func newPace(start transport.Status) pace {
	return pace{now: sampleOf(start), since: sampleOf(start), resumed: start.ResumedBytes}
}

func (p *pace) observe(s transport.Status) {
	before := p.now
	p.now = sampleOf(s)
	if s.ResumedBytes > p.resumed {
		p.since = p.now
	}
	p.resumed = s.ResumedBytes
	switch {
	case p.now.newBytes < before.newBytes: // A file was left out, and no longer counts.
		p.samples, p.since.newBytes = nil, min(p.since.newBytes, p.now.newBytes)
	case p.now.newBytes > before.newBytes:
		p.addSample()
	}
}

func (p *pace) addSample() {
	p.latest = p.now
	if n := len(p.samples); n == 0 || p.now.at-p.samples[n-1].at >= sampleEvery {
		p.samples = append(p.samples, p.now)
	}
	for len(p.samples) > minSamples && p.now.at-p.samples[0].at > estimateWindow {
		p.samples = p.samples[1:]
	}
}

// comparing reports whether data that the receiver had already is being checked.
func (p *pace) comparing() bool { return p.resumed > 0 && p.now.at-p.since.at < comparingFor }

// moving reports whether there is a speed to measure, and the transfer has not stalled.
func (p *pace) moving() bool {
	if len(p.samples) < 2 {
		return false
	}
	usualGap := (p.latest.at - p.samples[0].at) / time.Duration(len(p.samples)-1)
	return p.now.at-p.latest.at < max(minStall, stallGaps*usualGap)
}

// speed returns the recent bytes a second.
func (p *pace) speed() float64 {
	if !p.moving() {
		return 0
	}
	from := len(p.samples) - 2
	for from > 0 && p.latest.at-p.samples[from].at < speedWindow {
		from--
	}
	return speedBetween(p.samples[from], p.latest)
}

// timeFor estimates how long the remaining bytes will take. It returns false when the past
// is no guide: while data is compared, during a stall, and after a sharp change of speed,
// such as a hole or a run of data that compresses well.
func (p *pace) timeFor(remaining int64) (time.Duration, bool) {
	if p.comparing() || !p.moving() || !p.steady() {
		return 0, false
	}
	tooEarly := p.latest.at-p.samples[0].at < minEvidence ||
		p.now.newBytes-p.since.newBytes < remaining/100 && p.now.at-p.since.at < enoughEvidence
	seconds := float64(remaining) / speedBetween(p.samples[0], p.latest)
	if tooEarly || seconds > maxEstimate.Seconds() {
		return 0, false
	}
	return time.Duration(seconds * float64(time.Second)), true
}

// steady compares thirds of the samples. A brief jump may fall in both of two halves, but
// it leaves at least one third untouched.
func (p *pace) steady() bool {
	n := len(p.samples)
	if n < 4 {
		return false
	}
	a, b := p.samples[n/3], p.samples[2*n/3]
	first, second, third := speedBetween(p.samples[0], a), speedBetween(a, b), speedBetween(b, p.latest)
	return max(first, second, third) <= maxSwing*min(first, second, third)
}

func speedBetween(from, to sample) float64 {
	return float64(to.newBytes-from.newBytes) / (to.at - from.at).Seconds()
}
