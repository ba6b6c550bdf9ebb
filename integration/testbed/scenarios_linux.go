package main

import (
	"strings"

	"github.com/udmtransfer/udm/internal/emulator"
)

// A scenario is a payload and the links that it crosses.
type scenario struct {
	name      string
	megabytes float64
	links     []string
}

var scenarios = []scenario{
	{"wifi", 50, []string{"rate=60,rtt=12ms,jitter=15ms,batch=4ms,loss=1,buffer=600"}},
	{"low-orbit", 40, []string{"rate=40,rtt=35ms,jitter=12ms,loss=1,burst=2,buffer=1000,step=3s:65ms,down=3s-3100ms,step=6s:40ms"}},
	{"satellite", 100, []string{"rate=50,rtt=600ms,loss=1"}},
	{"policed", 20, []string{"rate=20,rtt=40ms,police=200"}},
	{"loss20", 20, []string{"rate=20,rtt=60ms,loss=20"}},
	{"narrow", 0.3, []string{"rate=0.128,rtt=800ms,loss=1,buffer=30", "rate=0.064,rtt=400ms,buffer=16"}},
	{"shallow", 30, []string{"rate=50,rtt=100ms,queue=0.05"}},
	{"clean", 100, threeLinks("", "", "")},
	{"loss1", 100, threeLinks("loss=1", "loss=1", "loss=1")},
	{"loss5", 100, threeLinks("loss=5", "loss=5", "loss=5")},
	{"bursts", 100, threeLinks("loss=2,burst=6", "loss=2,burst=6", "loss=2,burst=6")},
	{"dies", 70, threeLinks("down=3s-", "", "")},
	{"stalls", 80, threeLinks("down=2s-5s", "down=4s-7s", "")},
	{"first-dead", 50, threeLinks("down=0s-", "", "")},
	{"skewed", 100, []string{"rate=100,rtt=10ms", "rate=4,rtt=600ms,loss=2,queue=3"}},
	{"late-death", 10, threeLinks("down=700ms-", "", "")},
	{"long-fat", 250, []string{"rate=80,rtt=200ms,loss=0.5", "rate=80,rtt=150ms,loss=0.5"}},
	{"mirrors", 60, threeLinks("loss=0.5", "loss=0.5", "loss=0.5")},
	{"mirror-slow", 60, append(threeLinks("loss=0.5", "loss=0.5", "")[:2], "rate=1,rtt=300ms,loss=0.5")},
	{"mirror-dies", 60, threeLinks("loss=0.5,down=2s-", "loss=0.5", "loss=0.5")},
}

var sharedLink = scenario{"shared", 40, []string{"rate=50,rtt=40ms"}}

// threeLinks adds a fault to each of a fast, a middling and a slow link.
func threeLinks(fast, middling, slow string) []string {
	links := []string{"rate=50,rtt=20ms," + fast, "rate=30,rtt=50ms," + middling, "rate=20,rtt=100ms," + slow}
	for i := range links {
		links[i] = strings.TrimSuffix(links[i], ",")
	}
	return links
}

func (s scenario) bytes() int64 { return int64(s.megabytes * 1e6) }

func (s scenario) specs() ([]emulator.Spec, error) {
	specs := make([]emulator.Spec, len(s.links))
	for i, text := range s.links {
		var err error
		if specs[i], err = emulator.ParseSpec(text); err != nil {
			return nil, err
		}
	}
	return specs, nil
}
