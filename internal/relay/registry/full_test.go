package registry

import (
	"encoding/binary"
	"runtime"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/relay/message"
)

// BenchmarkFull fills every table to its default limit, and reports the memory that they take.
func BenchmarkFull(b *testing.B) {
	name := func(n int) (name [8]byte) {
		binary.BigEndian.PutUint64(name[:], uint64(n))
		return name
	}
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	var r *Registry
	for limits, now := DefaultLimits, time.Unix(0, 0); b.Loop(); {
		r = New(now, signer, [32]byte{}, limits)
		ask := func(from Peer, m message.Message) {
			m.Cookie = r.cookie(now, from)
			r.Handle(now, from, encode(m, signer), new(Result))
		}
		each := limits.Tags / limits.Listeners
		for n := range limits.Listeners {
			m := message.Message{Kind: message.Register, ID: name(n), Version: 1, Total: uint32(each)}
			for i := range each {
				m.Tags = append(m.Tags, name(n*each+i))
			}
			for ; m.Leg < message.MaxLegs; m.Leg, m.Tags = m.Leg+1, nil {
				ask(peer(0), m)
			}
		}
		for n := range limits.Flows {
			ask(peer(4), message.Message{Kind: message.Call, ID: name(n), Tag: name(n)})
			ask(peer(0), message.Message{Kind: message.Accept, ID: name(n)})
		}
		if c := r.Counts(); c.Legs != limits.Listeners*message.MaxLegs || c.Tags != limits.Tags || c.Flows != limits.Flows {
			b.Fatalf("it has only %+v", c)
		}
	}
	runtime.GC()
	runtime.ReadMemStats(&after)
	b.ReportMetric(float64(after.HeapAlloc-before.HeapAlloc)/(1<<20), "MiB")
	runtime.KeepAlive(r)
}
