package main

import (
	"strings"

	"github.com/udmtransfer/udm/internal/emulator"
)

// A scenario is a payload and the links that it crosses.
type scenario struct {
	name      string
	megabytes int64
	links     []string
}

var scenarios = []scenario{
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

func (s scenario) bytes() int64 { return s.megabytes * 1e6 }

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
