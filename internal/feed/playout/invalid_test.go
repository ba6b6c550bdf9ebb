package playout

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"lukechampine.com/blake3"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// The flags of a fragment.
const ends, begins = 1, 2

// forge returns a source symbol with one fragment. Its checksum is right, whatever else is wrong.
func forge(position, record, stamp int64, flags int, content []byte) *framing.FeedSymbol {
	body := binary.AppendUvarint(binary.AppendUvarint(nil, uint64(record)), uint64(stamp))
	body = append(binary.AppendUvarint(body, uint64(len(content)<<2|flags)), content...)
	rest := append(binary.BigEndian.AppendUint16(nil, uint16(len(body))), body...)
	hash := blake3.Sum256(rest)
	sum := binary.BigEndian.AppendUint64(nil, binary.BigEndian.Uint64(hash[:])^uint64(position))
	return &framing.FeedSymbol{Position: position, Bytes: append(sum, rest...)}
}

// zeros returns a coded symbol that belongs to no real block.
func zeros(position int64, k, channel, size int) *framing.FeedSymbol {
	return &framing.FeedSymbol{Position: position, K: k, Channel: feed.FirstCoded + channel, Bytes: make([]byte, size)}
}

func TestSymbolsThatBreakTheRulesEndTheFeed(t *testing.T) {
	type symbols = []*framing.FeedSymbol
	source := plain(pack(0, "a")[0])
	for _, c := range []struct {
		kind    fault.Kind
		text    string
		symbols symbols
	}{
		{fault.Protocol, "outside the window", symbols{forge(feed.Window, 0, 0, begins, nil)}},
		{fault.Protocol, "outside the window", symbols{zeros(feed.Window-1, 2, 0, 20)}},
		{fault.Protocol, "channel 65", symbols{zeros(0, 2, -1, 20)}},
		{fault.Protocol, "overlap", symbols{zeros(4, 4, 0, 20), zeros(4, 3, 1, 20)}},
		{fault.Protocol, "overlap", symbols{zeros(4, 4, 0, 20), zeros(7, 4, 0, 20)}},
		{fault.Protocol, "overlap", symbols{zeros(4, 4, 0, 20), zeros(0, 12, 0, 20)}},
		{fault.Protocol, "differ in size", symbols{zeros(0, 4, 0, 20), zeros(0, 4, 1, 21)}},
		{fault.Protocol, "do not fit together", symbols{source, zeros(0, 2, 0, len(source.Bytes)-1)}},
		{fault.Integrity, "verification", symbols{{Position: 1, Bytes: source.Bytes}}},
		{fault.Integrity, "verification", symbols{source, zeros(0, 2, 0, 20)}},
	} {
		if err := newRig(t, false).try(c.symbols...); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.text) {
			t.Errorf("got %v, want kind %d and %q", err, c.kind, c.text)
		}
	}
}

func TestFragmentsThatDoNotFitTogetherMakeNoDatagram(t *testing.T) {
	a := []byte("a")
	tooLong := []*framing.FeedSymbol{forge(1, 1, 0, begins, a)}
	for range feed.MaxRecord/1000 + 1 {
		tooLong = append(tooLong, forge(int64(1+len(tooLong)), 1, 0, 0, make([]byte, 1000)))
	}
	tooLong = append(tooLong, forge(int64(1+len(tooLong)), 1, 0, ends, a))
	for name, symbols := range map[string][]*framing.FeedSymbol{
		"a repeat":                 {forge(1, 0, 0, begins|ends, a)},
		"no beginning":             {forge(1, 1, 0, ends, a)},
		"an earlier record's end":  {forge(1, 1, 0, begins, a), forge(2, 0, 0, ends, a)},
		"a repeat after the start": {forge(1, 1, 0, begins, a), forge(2, 0, 0, begins|ends, a)},
		"a later record's end":     {forge(1, 1, 0, begins, a), forge(2, 2, 0, ends, a)},
		"too many bytes":           tooLong,
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, true)
			r.give(forge(0, 0, 0, begins|ends, []byte("first")))
			r.give(symbols...)
			r.expect(0, "first")
		})
	}
}

func TestBlocksThatNeverBecomeWholeStayWithinTheWindow(t *testing.T) {
	const k = 8
	r := newRig(t, true)
	for position := int64(0); position < 2*feed.Window; position += k {
		for channel := range k - 1 {
			r.give(zeros(position, k, channel, 1))
		}
	}
	if n := held(r.Playout); n > ringSize || n < feed.Window/2 {
		t.Errorf("%d symbols are held", n)
	}
}

// FuzzPlayout gives a Playout frames that pass package framing, but are otherwise random. It must
// keep its bounds, repeat no datagram, and make only reports that a sender accepts.
func FuzzPlayout(f *testing.F) {
	for seed := range uint64(60) {
		f.Add(seed, seed%4 > 0)
	}
	f.Fuzz(func(t *testing.T, seed uint64, datagrams bool) {
		random, p := rand.New(rand.NewPCG(seed, 1)), New(latency, datagrams)
		// near returns a number up to most. It is mostly near usual, and now and then far beyond.
		near := func(usual, most int64) int64 {
			if random.IntN(200) == 0 {
				return most >> random.IntN(62) * random.Int64N(2)
			}
			return min(max(0, usual+random.Int64N(40)-10), most)
		}
		var now time.Duration
		lastOut := int64(-1)
		for i := range int64(1000) {
			now += time.Duration(random.Int64N(int64(20 * ms)))
			link, sequence := random.IntN(framing.MaxLinks>>random.IntN(7)), near(i, 1<<62-1)
			position, record := near(p.window.head, 1<<62-framing.MaxFeedK), near(p.records.next, 1<<61)
			var s *framing.FeedSymbol
			switch random.IntN(10) {
			case 0:
				offset := near(0, 1<<51) * (1 - 2*random.Int64N(2))
				p.Pulse(now, link, &framing.FeedPulse{Sequence: sequence, Clock: i, Synced: random.IntN(10) > 0, Offset: offset, Floor: position, FloorRecord: record})
			case 1:
				s = zeros(position&^63, 64, random.IntN(3), 30)
				s.Index = random.IntN(3)
			default:
				s = forge(position, record, near(now.Milliseconds(), 1<<42), begins|random.IntN(4), binary.BigEndian.AppendUint64(nil, uint64(record)))
			}
			if s != nil {
				s.Sequence = sequence
				if _, err := p.Symbol(now, link, s); errors.Is(err, fault.Protocol) || errors.Is(err, fault.Integrity) {
					break
				} else if err != nil {
					t.Fatal(err)
				}
			}
			out, _ := p.Release(now, nil)
			for _, piece := range out {
				if n := int64(binary.BigEndian.Uint64(piece)); n > lastOut {
					lastOut = n
				} else if datagrams {
					t.Fatalf("datagram %d came out after %d", n, lastOut)
				}
			}
			if i%20 == 0 {
				if _, err := framing.ParseDatagram(framing.Append(nil, p.Report(now))); err != nil {
					t.Fatal(err)
				}
			}
		}
		if n := held(p); n > ringSize {
			t.Errorf("%d symbols are held", n)
		}
	})
}
