package answer

import (
	"bytes"
	"cmp"
	"errors"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/change"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func someMessages(random *rand.Rand) (messages []Message) {
	chunker := delta.Chunker{Size: 1024, Salt: [16]byte{9}}
	for range 1 + random.IntN(8) {
		messages = append(messages, []Message{
			&List{Same: true},
			&List{Signature: delta.Signature{Chunker: chunker, Hashes: []delta.Hash{{1}, {2}}}},
			&Round{Unchanged: extent.Set{{Start: 1, End: 3}}},
			&Round{Round: delta.Round{Found: extent.Set{{End: 5}}, Sought: extent.Set{{Start: 5, End: 9}, {Start: 20, End: 1 << 40}}, Chunker: chunker}},
			Changes(bytes.Repeat([]byte{7}, 1+random.IntN(3*frameBytes))),
			Warning("words"),
		}[random.IntN(6)])
	}
	return messages
}

// Lanes deliver in any order, stall and close. A lane that closes loses what it holds.
func TestEveryMessageArrivesOnceOverLanesThatFail(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		var out Outgoing[int]
		var in Incoming
		var got []Message
		want, lanes, held := someMessages(random), []int{0, 1, 2}, make(map[int][]*framing.Answers)
		for step, added := 0, 0; added < len(want) || out.Unconfirmed() > 0; step++ {
			if step > 10_000 {
				t.Fatalf("seed %d: %d bytes are never confirmed", seed, out.Unconfirmed())
			} else if added < len(want) && random.IntN(3) == 0 {
				out.Add(want[added])
				added++
			}
			if f, lane := out.Next(time.Unix(int64(step), 0), lanes, func(int, int64) time.Duration { return time.Second }); f != nil {
				held[lane] = append(held[lane], f)
			}
			switch at := random.IntN(len(lanes)); {
			case random.IntN(10) == 0:
				lanes[at] = 3 + step
			case len(held[lanes[at]]) > 0:
				messages, err := in.Take(held[lanes[at]][0])
				if err = cmp.Or(err, out.Confirm(in.Confirmation())); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
				got, held[lanes[at]] = append(got, messages...), held[lanes[at]][1:]
			}
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("seed %d: %d messages were sent, and other ones or %d arrived", seed, len(want), len(got))
		}
	}
}

func TestALaneIsNeverGivenTheSameBytesTwice(t *testing.T) {
	var out Outgoing[int]
	out.Add(Warning("x"))
	sent := 0
	for hour := range int64(5) {
		if f, _ := out.Next(time.Unix(3600*hour, 0), []int{1, 2}, func(int, int64) time.Duration { return 0 }); f != nil {
			sent++
		}
	}
	if sent != 2 {
		t.Errorf("two lanes were given %d frames", sent)
	}
}

func TestBreachesAreRefused(t *testing.T) {
	for name, f := range map[string]*framing.Answers{
		"a gap":           {Offset: 1, Bytes: []byte{0}},
		"a short round":   {Bytes: []byte{kindRound, 1, 5}},
		"an endless text": {Bytes: append([]byte{kindWarning}, bytes.Repeat([]byte{0xff}, 30)...)},
	} {
		if _, err := new(Incoming).Take(f); !errors.Is(err, fault.Protocol) {
			t.Errorf("%s: %v", name, err)
		}
	}
	if err := new(Outgoing[int]).Confirm(&framing.Answers{Offset: 1}); !errors.Is(err, fault.Protocol) {
		t.Errorf("a confirmation of nothing: %v", err)
	}
}

func FuzzAnswers(f *testing.F) {
	for seed := range uint64(8) {
		var out Outgoing[int]
		for _, m := range someMessages(rand.New(rand.NewPCG(seed, 0))) {
			out.Add(m)
		}
		f.Add(out.unconfirmed[:min(len(out.unconfirmed), 300)])
	}
	f.Add([]byte{kindChanges, 8, 1, 0, 1, 'a', 3, 1, 1, 'b'})
	f.Fuzz(func(t *testing.T, b []byte) {
		messages, _ := new(Incoming).Take(&framing.Answers{Bytes: b})
		for _, m := range messages {
			if again, ok := parse(int64(m.kind()), m.appendBody(nil)); !ok || again.kind() != m.kind() {
				t.Errorf("%v cannot be sent on", m)
			}
			if changes, ok := m.(Changes); ok {
				for kind := range change.Batch(changes).All {
					if kind.String() == "" {
						t.Error("a change has no kind")
					}
				}
			}
		}
	})
}
