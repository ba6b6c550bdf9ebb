package emulator

import (
	"bytes"
	"compress/gzip"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// A passage is one packet that got through.
type passage struct {
	number        int
	sent, arrived time.Duration
}

// stream offers packets of 1000 bytes at even intervals, and returns those that
// arrive, in the order of arrival.
func stream(spec Spec, packets int, interval time.Duration) (passages []passage, counters Counters) {
	m := NewModel[int](spec, 1)
	takeUntil := func(end time.Duration) {
		for now := m.Next(); now < end; now = m.Next() {
			for n, ok := m.Take(now); ok; n, ok = m.Take(now) {
				passages = append(passages, passage{n, time.Duration(n) * interval, now})
			}
		}
	}
	for n := range packets {
		takeUntil(time.Duration(n) * interval)
		m.Offer(time.Duration(n)*interval, n, 1000)
	}
	takeUntil(Forever)
	return passages, m.Counters()
}

func arrivals(spec Spec, packets int, interval time.Duration) (times []time.Duration) {
	passages, _ := stream(spec, packets, interval)
	for _, p := range passages {
		times = append(times, p.arrived)
	}
	return times
}

func writeFile(t *testing.T, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestArrivalTimesOnLinksThatChange(t *testing.T) {
	const trace = "5\n5\n 30\n\n40\n"
	var zipped bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	must(zipper.Write([]byte(trace)))
	if err := zipper.Close(); err != nil {
		t.Fatal(err)
	}
	files := strings.NewReplacer(
		"TRACE", writeFile(t, "me@home", []byte(trace)), "ZIPPED", writeFile(t, "trace.gz", zipped.Bytes()),
		"DELAYS", writeFile(t, "delays", []byte("1\n2\n30\n")))
	// Four packets are offered 10 ms apart.
	for text, want := range map[string][]time.Duration{
		"rate=8,step=15ms:60ms":                 {11, 21, 51, 61},
		"rate=8,rtt=60ms,step=15ms:0s":          {31, 41, 41, 41},
		"rate=8,step=25ms:8mbit,step=5ms:1mbit": {11, 28, 38, 41},
		"rate=8,batch=25ms":                     {25, 25, 50, 50},
		"rate=0.4,buffer=1.5":                   {30, 50, 70},
		"rate=0.4,police=1.5":                   {10, 20, 40},
		"rtt=0,trace=TRACE":                     {5, 30, 40, 40},
		"rtt=0,trace=ZIPPED":                    {5, 30, 40, 40},
		"rtt=0,trace=TRACE@30ms":                {0, 10, 40, 50},
		"rate=unlimited,delays=DELAYS":          {1, 12, 50, 50},
		"rate=unlimited,delays=DELAYS@20ms":     {30, 30, 30, 60},
	} {
		for i := range want {
			want[i] *= ms
		}
		if got := arrivals(must(ParseSpec(files.Replace(text))), 4, 10*ms); !slices.Equal(got, want) {
			t.Errorf("%s: arrivals %v, want %v", text, got, want)
		}
	}
}

func TestJitterKeepsTheOrderAndItsBounds(t *testing.T) {
	passages, _ := stream(must(ParseSpec("rate=unlimited,rtt=20ms,jitter=15ms")), 5000, ms)
	least, most := Forever, time.Duration(0)
	for i, p := range passages {
		if p.number != i {
			t.Fatalf("packet %d came in place %d", p.number, i)
		}
		least, most = min(least, p.arrived-p.sent), max(most, p.arrived-p.sent)
	}
	if least < 10*ms || least > 11*ms || most < 24*ms || most > 25*ms {
		t.Errorf("delays went from %v to %v; want 10 ms to 25 ms", least, most)
	}
}

func TestReorderingHasItsShare(t *testing.T) {
	passages, _ := stream(must(ParseSpec("rate=80,rtt=40ms,reorder=2")), 20_000, ms)
	overtaken, highest := 0, 0
	for _, p := range passages {
		if highest = max(highest, p.number); p.number < highest {
			overtaken++
		}
	}
	if len(passages) != 20_000 || overtaken < 340 || overtaken > 460 {
		t.Errorf("of %d packets %d were overtaken; want about 400", len(passages), overtaken)
	}
}

func TestCoDelShortensAStandingQueue(t *testing.T) {
	const overload = 980 * time.Microsecond
	_, plain := stream(must(ParseSpec("rate=8,buffer=1000")), 20_000, overload)
	_, managed := stream(must(ParseSpec("rate=8,buffer=1000,codel")), 20_000, overload)
	if plain.Overflow.Packets > 0 || plain.MeanQueue() < 190*ms || managed.Overflow.Packets > 400 || managed.MeanQueue() > 10*ms {
		t.Errorf("without CoDel %+v, and with it %+v", plain, managed)
	}
}

func TestTheWayBackHasItsOwnRate(t *testing.T) {
	spec := must(ParseSpec("rate=80,back=8,rtt=0,step=0s:40mbit"))
	if out, back := arrivals(spec, 1, 0), arrivals(spec.reverse(), 1, 0); out[0] != ms/5 || back[0] != ms {
		t.Errorf("a packet takes %v out and %v back", out, back)
	}
}

// The ideal time is the yardstick of every efficiency, so it must be what a
// sender that keeps the link full would take.
func TestIdealIsWhatAFullLinkTakes(t *testing.T) {
	traced := must(ParseSpec("rtt=0,buffer=9000"))
	traced.Trace = must(NewTrace([]int32{0, 1, 1, 7, 8, 8, 8, 20}))
	for _, spec := range []Spec{traced, must(ParseSpec("rate=8,rtt=0,buffer=9000,step=1s:2mbit,step=2s:20mbit"))} {
		times := arrivals(spec, 5000, 0)
		if got, want := Ideal(5_000_000, []Spec{spec}), times[len(times)-1]; (got - want).Abs() > 15*ms {
			t.Errorf("%+v: the ideal is %v, and the last packet came at %v", spec, got, want)
		}
	}
	policed := []Spec{must(ParseSpec("rate=8,police=500"))}
	_, counters := stream(policed[0], 10_000, ms/5)
	if got := Carried(policed, 0, 2*time.Second); math.Abs(got-float64(counters.Delivered.Bytes)) > 2000 || Ideal(int64(got), policed) != 2*time.Second {
		t.Errorf("a policer should carry %v bytes, and did %+v", got, counters.Delivered)
	}
	traced.Outages = []Outage{{Down, time.Second, Forever}}
	if got := Ideal(1e9, []Spec{traced}); got != Forever {
		t.Errorf("a trace that dies takes %v", got)
	}
}

func TestBadRecordingsAreRefused(t *testing.T) {
	for _, c := range []struct{ key, content, want string }{
		{"trace", "", "a line for each packet"},
		{"trace", "0\n0\n", "above 0"},
		{"trace", "2\n1\n", "rising order"},
		{"trace", "1\n-2\n", "line 2"},
		{"trace", "1\n99999999999\n", "line 2"},
		{"trace", "\x1b[2J\n", `"\x1b[2J"`},
		{"trace", "\x1f\x8bnot gzip at all", "cannot read"},
		{"trace", strings.Repeat("1", 1<<17), "cannot read"},
		{"delays", "", "a line for each 10 ms"},
		{"delays", "30001\n", "at most 30000"},
	} {
		_, err := ParseSpec(c.key + "=" + writeFile(t, "file", []byte(c.content)))
		if !errors.Is(err, fault.Usage) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s of %.20q: %v", c.key, c.content, err)
		}
	}
}
