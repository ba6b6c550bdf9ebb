package main

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/udmtransfer/udm/integration/lab"
)

const (
	kB = 1000
	mB = 1000 * kB
	gB = 1000 * mB
)

var threeLoopbacks = []string{"", "", ""}

// alternate runs the contenders in turn, each round led by another, so that a
// change in the machine's speed hits all alike. It returns each one's median times
// and its worst other figures.
func (b *bench) alternate(contenders ...func() (lab.Result, error)) ([]lab.Result, error) {
	runs := make([][]lab.Result, len(contenders))
	for round := range b.runs {
		for place := range contenders {
			i := (round + place) % len(contenders)
			r, err := contenders[i]()
			if err != nil {
				return nil, err
			}
			runs[i] = append(runs[i], r)
		}
	}
	var results []lab.Result
	for _, own := range runs {
		results = append(results, summarise(own))
	}
	return results, nil
}

func summarise(runs []lab.Result) (sum lab.Result) {
	var seconds, sendCPU, recvCPU []float64
	for _, r := range runs {
		seconds, sendCPU, recvCPU = append(seconds, r.Seconds), append(sendCPU, r.SendCPU), append(recvCPU, r.RecvCPU)
		sum.WireBytes = max(sum.WireBytes, r.WireBytes)
		sum.Overhead, sum.SendPeak, sum.RecvPeak = max(sum.Overhead, r.Overhead), max(sum.SendPeak, r.SendPeak), max(sum.RecvPeak, r.RecvPeak)
	}
	sum.Seconds, sum.SendCPU, sum.RecvCPU = lab.Median(seconds), lab.Median(sendCPU), lab.Median(recvCPU)
	return sum
}

func (b *bench) contender(t trial) func() (lab.Result, error) {
	return func() (lab.Result, error) { return b.transfer(t) }
}

func (b *bench) show(label string, run func() (lab.Result, error)) error {
	r, err := b.alternate(run)
	if err == nil {
		b.printf("%s: %.3f s; peak memory %.0f MiB sending, %.0f MiB receiving; %.4f symbols sent for each needed\n",
			label, r[0].Seconds, r[0].SendPeak, r[0].RecvPeak, r[0].Overhead)
	}
	return err
}

func (b *bench) loopback() error {
	const size = gB
	source, err := b.RandomFile(size)
	if err != nil {
		return err
	}
	r, err := b.alternate(b.contender(trial{source: source, links: threeLoopbacks}), func() (lab.Result, error) { return b.bare(size, threeLoopbacks) })
	if err == nil {
		b.printf("1 GB over three loopback links: udm %.0f MB/s, bare quic-go %.0f MB/s, ratio %.2f\n",
			size/mB/r[0].Seconds, size/mB/r[1].Seconds, r[1].Seconds/r[0].Seconds)
	}
	return err
}

func (b *bench) cpu() error {
	const size, link = 60 * mB, "rate=50,rtt=20ms"
	source, err := b.RandomFile(size)
	if err != nil {
		return err
	}
	r, err := b.alternate(
		b.contender(trial{source: source, links: []string{link + ",loss=1"}}),
		func() (lab.Result, error) { return b.bare(size, []string{link}) },
	)
	if err != nil {
		return err
	}
	for i, label := range []string{"udm with 1% loss", "bare quic-go without loss"} {
		b.printf("60 MB at 50 Mbit/s, %s: %.2f s; %.0f%% of a core sending, %.0f%% receiving\n",
			label, r[i].Seconds, 100*r[i].SendCPU/r[i].Seconds, 100*r[i].RecvCPU/r[i].Seconds)
	}
	b.printf("processor time of both ends, udm over bare quic-go: %.2f\n", (r[0].SendCPU+r[0].RecvCPU)/(r[1].SendCPU+r[1].RecvCPU))
	return nil
}

func (b *bench) compress() error {
	slow := []string{"rate=30,rtt=20ms", "rate=20,rtt=50ms"}
	for _, c := range []struct {
		label string
		make  func(int64) (string, error)
		size  int64
		links []string
	}{
		{"text, loopback", b.textFile, gB, threeLoopbacks},
		{"random, loopback", b.RandomFile, gB, threeLoopbacks},
		{"text, 50 Mbit/s", b.textFile, 40 * mB, slow},
		{"random, 50 Mbit/s", b.RandomFile, 20 * mB, slow},
	} {
		source, err := c.make(c.size)
		if err != nil {
			return err
		}
		mode := func(m string) func() (lab.Result, error) {
			return b.contender(trial{source: source, links: c.links, flags: []string{"--compress", m}})
		}
		r, err := b.alternate(mode("auto"), mode("on"), mode("off"))
		if err != nil {
			return err
		}
		b.printf("%d MB of %s: auto %.2f s, on %.2f s, off %.2f s; auto takes %.3f of the better\n",
			c.size/mB, c.label, r[0].Seconds, r[1].Seconds, r[2].Seconds, r[0].Seconds/min(r[1].Seconds, r[2].Seconds))
	}
	return nil
}

func (b *bench) bytes() error {
	for _, size := range []int64{200 * mB, gB, 10 * gB} {
		source, err := b.RandomFile(size)
		if err == nil {
			err = b.show(fmt.Sprintf("%d MB over three loopback links", size/mB), b.contender(trial{source: source, links: threeLoopbacks}))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) files() error {
	for _, c := range []struct {
		count int
		label string
		links []string
	}{
		{10_000, "three loopback links", threeLoopbacks},
		{100_000, "three loopback links", threeLoopbacks},
		{10_000, "50 Mbit/s at 100 ms", []string{"rate=50,rtt=100ms"}},
	} {
		source, err := b.smallFiles(c.count)
		if err == nil {
			err = b.show(fmt.Sprintf("%d files of 1 KB over %s", c.count, c.label), b.contender(trial{source: source, links: c.links}))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) pipe() error {
	return b.show("a pipe of 5 GB over three loopback links", func() (lab.Result, error) {
		sent, got := crc32.NewIEEE(), crc32.NewIEEE()
		r, err := b.transfer(trial{source: "-", stdin: io.TeeReader(lab.Random(5*gB), sent), stdout: got, links: threeLoopbacks})
		if err == nil && sent.Sum32() != got.Sum32() {
			err = errors.New("the output differs")
		}
		return r, err
	})
}

func (b *bench) latency() error {
	source, err := b.RandomFile(kB)
	for _, rtt := range []string{"1ms", "20ms", "100ms", "600ms"} {
		if err == nil {
			err = b.show("1 KB at a round trip of "+rtt, b.contender(trial{source: source, links: []string{"rtt=" + rtt}}))
		}
	}
	return err
}
