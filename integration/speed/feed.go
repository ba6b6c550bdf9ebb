package main

import (
	"errors"
	"hash"
	"hash/crc32"
	"io"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
)

// A feed has a record of seven MPEG-TS packets every recordInterval, which makes 6 Mbit/s. Those
// of the first seconds are not judged, because the links are still being measured.
const (
	recordSize     = 7 * 188
	recordInterval = recordSize * 8 * time.Microsecond / 6
	unjudged       = int(3 * time.Second / recordInterval)
)

// A pacedFeed is the sender's input and the receiver's output.
type pacedFeed struct {
	start   time.Time
	latency time.Duration

	source io.Reader
	made   int // records
	sent   hash.Hash32

	bytes, onTime int // that came out, and the records among them that were judged to be on time
	got           hash.Hash32
}

func (f *pacedFeed) due(record int) time.Time {
	return f.start.Add(time.Duration(record) * recordInterval)
}

func (f *pacedFeed) Read(p []byte) (int, error) {
	time.Sleep(time.Until(f.due(f.made)))
	f.made++
	return io.TeeReader(f.source, f.sent).Read(p[:recordSize])
}

func (f *pacedFeed) Write(p []byte) (int, error) {
	for record := max(unjudged, f.bytes/recordSize); record < (f.bytes+len(p))/recordSize; record++ {
		if time.Since(f.due(record)) <= f.latency {
			f.onTime++
		}
	}
	f.bytes += len(p)
	return f.got.Write(p)
}

// sendFeed sends a pipe with --latency, and also returns the share of it that was on time.
func (b *bench) sendFeed(length, latency time.Duration, links []string) (r lab.Result, onTime float64, err error) {
	records := int(length / recordInterval)
	f := &pacedFeed{start: time.Now(), latency: latency, source: lab.Random(int64(records) * recordSize), sent: crc32.NewIEEE(), got: crc32.NewIEEE()}
	r, err = b.transfer(trial{source: "-", stdin: f, stdout: f, links: links, flags: []string{"--latency", latency.String()}})
	if err == nil && f.sent.Sum32() != f.got.Sum32() {
		err = errors.New("the output differs")
	}
	return r, float64(f.onTime) / float64(records-unjudged), err
}

func (b *bench) feed() error {
	for _, c := range []struct {
		label   string
		latency time.Duration
		links   []string
	}{
		{"three clean links", 200 * time.Millisecond, []string{"rate=10,rtt=30ms", "rate=10,rtt=50ms", "rate=10,rtt=70ms"}},
		{"three lossy links", 160 * time.Millisecond, []string{"rate=9,rtt=90ms,loss=3,burst=2", "rate=9,rtt=110ms,loss=4,burst=2", "rate=9,rtt=130ms,loss=2,burst=2"}},
	} {
		var shares []float64
		results, err := b.alternate(func() (lab.Result, error) {
			r, onTime, err := b.sendFeed(20*time.Second, c.latency, c.links)
			shares = append(shares, onTime)
			return r, err
		})
		if err != nil {
			return err
		}
		r := results[0]
		b.printf("6 Mbit/s within %v over %s: %.2f%% on time; %.0f%% of a core and %.0f MiB sending, %.0f%% and %.0f MiB receiving\n",
			c.latency, c.label, 100*lab.Median(shares), 100*r.SendCPU/r.Seconds, r.SendPeak, 100*r.RecvCPU/r.Seconds, r.RecvPeak)
	}
	return nil
}
