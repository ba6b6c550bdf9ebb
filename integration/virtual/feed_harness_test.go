package virtual

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

var ownFeed liveFeed

func init() {
	flag.Float64Var(&ownFeed.mbit, "feed", 0, "send a live feed of so many Mbit/s over links of your own")
	flag.DurationVar(&ownFeed.latency, "latency", 200*time.Millisecond, "the latency of that feed")
	flag.DurationVar(&ownFeed.length, "length", 20*time.Second, "how long that feed lasts")
	flag.DurationVar(&ownFeed.frame, "frame", 0, "let that feed come in bursts at this interval")
	flag.IntVar(&ownFeed.overhead, "overhead", 0, "the most redundancy of that feed in percent, or -1 for none")
	flag.BoolVar(&ownFeed.pipe, "pipe", false, "make that feed a pipe")
	flag.BoolVar(&ownFeed.copies, "copies", false, "let that feed send copies in place of coded symbols")
	flag.BoolVar(&ownFeed.tcp, "tcp", false, "send that feed over TCP")
}

const (
	// recordSize is seven MPEG-TS packets, as encoders send them.
	recordSize = 7 * 188
	// An encoder starts encoderDelay after the two ends. Its records of the first warmUp are not judged.
	encoderDelay, warmUp = 500 * time.Millisecond, 3 * time.Second
)

// A liveFeed describes an encoder that makes records at a steady rate, and how they are sent.
type liveFeed struct {
	mbit            float64
	latency, length time.Duration
	// frame, if set, makes the records come in bursts at this interval, as a video encoder's do.
	frame    time.Duration
	overhead int // as Source.OverheadPercent

	pipe, copies, tcp bool
	allInterfaces     bool
	download          bool                               // the receiver dials
	options           func(index int, l *transport.Link) // changes each link, if set
}

// A broadcast is a liveFeed on its way. It is the sender's input and the receiver's output.
type broadcast struct {
	liveFeed
	w                *world
	sender, receiver *end
	encoder          sync.WaitGroup

	mu      sync.Mutex
	input   *encoderOutput // of the sender that was started last
	partial []byte         // of a pipe's next record
	next    int            // the lowest number that may still come out
	delays  []time.Duration
}

// missing is the delay of a record that has not come out.
const missing = time.Duration(1 << 62)

// broadcast starts both ends and the encoder.
func (w *world) broadcast(f liveFeed) *broadcast {
	b := &broadcast{liveFeed: f, w: w}
	b.delays = slices.Repeat([]time.Duration{missing}, int(f.length/b.interval()))
	w.near.allowsTCP, w.far.allowsTCP = f.tcp, f.tcp
	b.startReceiver()
	b.startSender()
	b.encoder.Go(b.encode)
	return b
}

func (b *broadcast) interval() time.Duration {
	return time.Duration(recordSize * 8 / b.mbit * float64(time.Microsecond))
}

// due is when a record is made, in the world's time.
func (b *broadcast) due(number int) time.Duration {
	return encoderDelay + (time.Duration(number) * b.interval()).Truncate(b.frame)
}

func record(number int) []byte {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], uint64(number))
	r := make([]byte, recordSize)
	_, _ = rand.NewChaCha8(seed).Read(r[copy(r, seed[:8]):])
	return r
}

func (b *broadcast) config(sending bool) transport.Config {
	const port = 9000
	if sending == b.download {
		return listenOn(port)
	}
	var config transport.Config
	for i := range b.w.specs {
		link := transport.Link{Address: b.w.farAt(i, port)}
		if b.tcp {
			link.Protocol = transport.ProtocolTCP
		}
		if b.download {
			link.Address = fmt.Sprint(b.w.Near.Addr(i), ":", port)
		}
		if b.options != nil {
			b.options(i, &link)
		}
		config.Links = append(config.Links, link)
	}
	if config.AllInterfaces = b.allInterfaces; b.allInterfaces {
		config.Links = config.Links[:1]
	}
	config.State = b.w.t.TempDir()
	return config
}

func (b *broadcast) startSender() {
	input := &encoderOutput{records: make(chan []byte, 64)}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.input != nil {
		close(b.input.records)
	}
	b.input = input
	b.sender = b.w.run(b.w.near, b.config(true), func(ctx context.Context, config transport.Config) (transport.Status, error) {
		wiring.Of(&config).Copies = b.copies
		return transport.Send(ctx, config, transport.Source{Reader: input, Latency: b.latency, Datagrams: !b.pipe, OverheadPercent: b.overhead})
	})
}

func (b *broadcast) startReceiver() {
	b.receiver = b.w.run(b.w.far, b.config(false), func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, config, transport.Destination{Writer: b, Datagrams: !b.pipe})
	})
}

// An encoderOutput returns one record for each Read.
type encoderOutput struct{ records chan []byte }

func (o *encoderOutput) Read(p []byte) (int, error) {
	if r, ok := <-o.records; ok {
		return copy(p, r), nil
	}
	return 0, io.EOF
}

// encode waits for the sender of a pipe. It drops datagrams that no sender reads.
func (b *broadcast) encode() {
	for number := range b.delays {
		time.Sleep(b.due(number) - time.Since(b.w.start))
		if !b.pipe {
			b.offer(record(number))
			continue
		}
		select {
		case b.input.records <- record(number):
		case <-b.sender.returned:
		}
	}
}

// offer gives a datagram to the sender, which may be restarted meanwhile.
func (b *broadcast) offer(datagram []byte) {
	b.mu.Lock()
	defer b.mu.Unlock()
	select {
	case <-b.sender.returned:
		return
	default:
	}
	select {
	case b.input.records <- datagram:
	default:
	}
}

// Write takes what comes out of the receiver. It fails the test for a record that is damaged,
// repeated or out of order, and for a gap in a pipe.
func (b *broadcast) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.pipe && len(p) != recordSize {
		b.w.t.Errorf("a datagram of %d bytes came out", len(p))
	}
	for b.partial = append(b.partial, p...); len(b.partial) >= recordSize; b.partial = b.partial[recordSize:] {
		number := int(binary.BigEndian.Uint64(b.partial))
		if number < b.next || b.pipe && number > b.next || !bytes.Equal(b.partial[:recordSize], record(number)) {
			b.w.t.Errorf("record %d came out damaged or out of turn, after %d", number, b.next-1)
			return 0, io.ErrClosedPipe
		}
		b.next, b.delays[number] = number+1, time.Since(b.w.start)-b.due(number)
	}
	return len(p), nil
}

// A feedOutcome describes the records of some span of time.
type feedOutcome struct {
	onTime        float64 // their share
	missing       int
	median, worst time.Duration // of those that came out
	// offered is the bytes put on the links toward the receiver for each byte of the whole feed.
	offered float64
}

func (o feedOutcome) String() string {
	return fmt.Sprintf("on time %.4f, offered %.3f, %d missing, median delay %v, worst %v",
		o.onTime, o.offered, o.missing, o.median.Round(time.Millisecond), o.worst.Round(time.Millisecond))
}

// judge describes the records that were made from one time until another.
func (b *broadcast) judge(from, to time.Duration) (o feedOutcome) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var delays []time.Duration
	for number, delay := range b.delays {
		if due := b.due(number); from <= due && due < to {
			delays = append(delays, delay)
		}
	}
	slices.Sort(delays)
	onTime, _ := slices.BinarySearch(delays, b.latency+1)
	came, _ := slices.BinarySearch(delays, missing)
	o.onTime, o.missing = float64(onTime)/float64(len(delays)), len(delays)-came
	if came > 0 {
		o.median, o.worst = delays[came/2], delays[came-1]
	}
	for _, link := range b.w.Links {
		o.offered += float64(link.Forward.Counters().Offered.Bytes) / float64(len(b.delays)*recordSize)
	}
	return o
}

// finish ends the input once the encoder is done, and waits for both ends, which must succeed.
func (b *broadcast) finish() feedOutcome {
	b.encoder.Wait()
	close(b.input.records)
	b.sender.ends(nil)
	b.receiver.ends(nil)
	o := b.judge(encoderDelay+warmUp, missing)
	if b.pipe && b.next != len(b.delays) {
		b.w.t.Errorf("the pipe delivered %d of %d records", b.next, len(b.delays))
	}
	if *progress > 0 {
		b.logMisses()
	}
	return o
}

// logMisses lists the runs of records that were not on time.
func (b *broadcast) logMisses() {
	for first := 0; first < len(b.delays); first++ {
		if b.delays[first] > b.latency {
			rest := b.delays[first:]
			count := cmp.Or(max(0, slices.IndexFunc(rest, func(d time.Duration) bool { return d <= b.latency })), len(rest))
			b.w.t.Logf("%8.3fs: %d records missed", b.due(first).Seconds(), count)
			first += count
		}
	}
}

// measure sends the feed alone on new links.
func (f liveFeed) measure(t *testing.T, seed uint64, specs []emulator.Spec) (o feedOutcome) {
	inWorld(t, specs, seed, func(w *world) { o = w.broadcast(f).finish() })
	t.Log(o)
	return o
}
