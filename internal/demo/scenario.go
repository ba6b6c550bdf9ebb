package demo

import "time"

// A scenario is a script for the demo: what happens to the links, and for how long.
type scenario struct {
	name, about string
	links       []string
	// length is the ideal transfer time of the payload that the demo generates.
	length time.Duration
	// interruptAt, if set, is when both ends are stopped, to be started again.
	interruptAt time.Duration
	// mirrors puts a separate sender at the end of each link, and makes the receiver dial.
	mirrors bool
	// latency, if set, makes the scenario a simulated live feed of this length, and is the default
	// of --latency.
	latency time.Duration
}

const storyLength = 11 * time.Second

// The links are slow so that the eye can follow single blocks.
const (
	wifi = "name=wifi,rate=12,rtt=20ms"
	lte  = "name=lte,rate=8,rtt=50ms"
	sat  = "name=sat,rate=4,rtt=80ms"
)

var scenarios = []scenario{
	{
		name: "story", about: "a stall, a death and a return", length: storyLength,
		links: []string{wifi + ",stall=2s-4s", lte + ",down=6s-9s", sat},
	},
	{
		name: "last-link", about: "links die for good until one is left", length: 9 * time.Second,
		links: []string{wifi + ",down=3s-", lte + ",down=6s-", sat},
	},
	{
		name: "blackout", about: "every link is dead for two seconds", length: storyLength,
		links: []string{wifi + ",down=3s-6s", lte + ",down=3500ms-7s", sat + ",down=4s-8s"},
	},
	{
		name: "lossy", about: "every link loses packets", length: storyLength,
		links: []string{wifi + ",loss=5", lte + ",loss=2,burst=6", sat + ",loss=1"},
	},
	{
		name: "resume", about: "both ends are interrupted, and run again", length: 9 * time.Second,
		links: []string{wifi, lte, sat}, interruptAt: 4 * time.Second,
	},
	{
		name: "mirrors", about: "three servers have the file, and the best one dies", length: 9 * time.Second, mirrors: true,
		links: []string{"name=paris,rate=8,rtt=20ms,down=4s-", "name=ohio,rate=5,rtt=50ms", "name=tokyo,rate=3,rtt=80ms"},
	},
	{
		name: "live", about: "a live feed that is copied, resent and coded, side by side",
		length: 18 * time.Second, latency: 150 * time.Millisecond,
		// Each link alone could carry the feed, so copying is at its best. The round trips leave
		// little or no time to resend.
		links: []string{
			"name=wifi,rate=12,rtt=80ms,loss=2,stall=5s-7s", "name=lte,rate=8,rtt=90ms,loss=2,down=11s-14s", "name=sat,rate=4,rtt=100ms,loss=1",
		},
	},
	{
		name: "manual", about: "a minute in which only your keys break links", length: time.Minute,
		links: []string{wifi, lte, sat},
	},
}

// dialler returns the end that dials, whose view of the links is shown.
func (s scenario) dialler() side {
	if s.mirrors {
		return receiver
	}
	return sender
}

func scenarioNames() (names []string) {
	for _, s := range scenarios {
		names = append(names, s.name)
	}
	return names
}
