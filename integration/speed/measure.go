package main

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
)

const (
	kB = 1000
	mB = 1000 * kB
	gB = 1000 * mB
)

var threeLoopbacks = []string{"", "", ""}

// alternate runs the contenders in turn, each round led by another, so that a
// change in the machine's speed hits all alike. It returns each one's median time
// and its worst other figures.
func (l *lab) alternate(contenders ...func() (result, error)) ([]result, error) {
	results, times := make([]result, len(contenders)), make([][]float64, len(contenders))
	for round := range l.runs {
		for place := range contenders {
			i := (round + place) % len(contenders)
			r, err := contenders[i]()
			if err != nil {
				return nil, err
			}
			times[i] = append(times[i], r.seconds)
			slices.Sort(times[i])
			old := results[i]
			results[i] = result{times[i][len(times[i])/2], max(old.sendPeak, r.sendPeak), max(old.recvPeak, r.recvPeak), max(old.overhead, r.overhead)}
		}
	}
	return results, nil
}

func (l *lab) contender(t trial) func() (result, error) {
	return func() (result, error) { return l.transfer(t) }
}

func (l *lab) show(label string, run func() (result, error)) error {
	r, err := l.alternate(run)
	if err == nil {
		fmt.Printf("%s: %.3f s; peak memory %.0f MiB sending, %.0f MiB receiving; %.4f symbols sent for each needed\n",
			label, r[0].seconds, r[0].sendPeak, r[0].recvPeak, r[0].overhead)
	}
	return err
}

func (l *lab) loopback() error {
	const size = gB
	source, err := l.randomFile(size)
	if err != nil {
		return err
	}
	r, err := l.alternate(l.contender(trial{source: source, links: threeLoopbacks}), func() (result, error) { return l.bare(size) })
	if err == nil {
		fmt.Printf("1 GB over three loopback links: udm %.0f MB/s, bare quic-go %.0f MB/s, ratio %.2f\n",
			size/mB/r[0].seconds, size/mB/r[1].seconds, r[1].seconds/r[0].seconds)
	}
	return err
}

func (l *lab) compress() error {
	slow := []string{"rate=30,rtt=20ms", "rate=20,rtt=50ms"}
	for _, c := range []struct {
		label string
		make  func(int64) (string, error)
		size  int64
		links []string
	}{
		{"text, loopback", l.textFile, gB, threeLoopbacks},
		{"random, loopback", l.randomFile, gB, threeLoopbacks},
		{"text, 50 Mbit/s", l.textFile, 40 * mB, slow},
		{"random, 50 Mbit/s", l.randomFile, 20 * mB, slow},
	} {
		source, err := c.make(c.size)
		if err != nil {
			return err
		}
		mode := func(m string) func() (result, error) {
			return l.contender(trial{source: source, links: c.links, flags: []string{"--compress", m}})
		}
		r, err := l.alternate(mode("auto"), mode("on"), mode("off"))
		if err != nil {
			return err
		}
		fmt.Printf("%d MB of %s: auto %.2f s, on %.2f s, off %.2f s; auto takes %.3f of the better\n",
			c.size/mB, c.label, r[0].seconds, r[1].seconds, r[2].seconds, r[0].seconds/min(r[1].seconds, r[2].seconds))
	}
	return nil
}

func (l *lab) bytes() error {
	for _, size := range []int64{200 * mB, gB, 10 * gB} {
		source, err := l.randomFile(size)
		if err == nil {
			err = l.show(fmt.Sprintf("%d MB over three loopback links", size/mB), l.contender(trial{source: source, links: threeLoopbacks}))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *lab) files() error {
	for _, c := range []struct {
		count int
		label string
		links []string
	}{
		{10_000, "three loopback links", threeLoopbacks},
		{100_000, "three loopback links", threeLoopbacks},
		{10_000, "50 Mbit/s at 100 ms", []string{"rate=50,rtt=100ms"}},
	} {
		source, err := l.smallFiles(c.count)
		if err == nil {
			err = l.show(fmt.Sprintf("%d files of 1 KB over %s", c.count, c.label), l.contender(trial{source: source, links: c.links}))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *lab) pipe() error {
	return l.show("a pipe of 5 GB over three loopback links", func() (result, error) {
		sent, got := crc32.NewIEEE(), crc32.NewIEEE()
		r, err := l.transfer(trial{source: "-", stdin: io.TeeReader(random(5*gB), sent), stdout: got, links: threeLoopbacks})
		if err == nil && sent.Sum32() != got.Sum32() {
			err = errors.New("the output differs")
		}
		return r, err
	})
}

func (l *lab) latency() error {
	source, err := l.randomFile(kB)
	for _, rtt := range []string{"1ms", "20ms", "100ms", "600ms"} {
		if err == nil {
			err = l.show("1 KB at a round trip of "+rtt, l.contender(trial{source: source, links: []string{"rtt=" + rtt}}))
		}
	}
	return err
}
