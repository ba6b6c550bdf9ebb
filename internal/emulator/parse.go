package emulator

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// SpecHelp describes what ParseSpec takes, for a command's usage text.
const SpecHelp = `  name=lte      label
  rate=50       Mbit/s of IP packets each way, or "unlimited"
  back=1        Mbit/s on the way back, in place of rate
  trace=FILE    mahimahi trace in place of rate on the way out; FILE@15s skips
  rtt=20ms      round trip with an empty queue
  delays=FILE   one-way milliseconds, a line for each 10 ms, in place of rtt
  step=3s:65ms  another round trip from then on; 3s:20mbit is a rate; may repeat
  jitter=15ms   most extra delay each way, in order
  batch=4ms     packets arrive only at multiples of this
  reorder=2     percent of packets that later ones overtake
  loss=0        percent of packets lost each way
  burst=1       mean length of a run of losses
  queue=1       drop-tail queue in round trips, at least 32 packets
  buffer=600    the queue in kB, in place of queue
  codel         CoDel keeps the queue short
  police=200    a token bucket of so many kB, and no queue
  mtu=1500      larger packets vanish
  down=2s-5s    packets vanish; "2s-" is for good; may repeat
  stall=2s-5s   packets wait until the link returns; may repeat
`

const (
	maxName    = 255
	maxOutages = 1000
	maxSteps   = 1000
	maxRTT     = time.Minute
)

// ParseSpec reads a list such as "rate=20,rtt=80ms,loss=1,down=2s-5s". SpecHelp
// has the keys. What is left out is rate=50,rtt=20ms,burst=1,queue=1,mtu=1500.
// Errors are of kind fault.Usage.
func ParseSpec(text string) (Spec, error) {
	spec := Spec{Rate: 50, RTT: 20 * time.Millisecond, Burst: 1, Queue: 1, MTU: 1500}
	if text == "" {
		return spec, nil
	}
	seen := map[string]bool{}
	for part := range strings.SplitSeq(text, ",") {
		key, value, _ := strings.Cut(part, "=")
		key = strings.TrimSpace(key)
		err := spec.set(key, strings.TrimSpace(value))
		if seen[key] && key != "down" && key != "stall" && key != "step" {
			err = fmt.Errorf("give %s only once", key)
		}
		if err != nil {
			return Spec{}, fault.Usage.Errorf("bad link option %.80q: %w", part, err)
		}
		seen[key] = true
	}
	if spec.Police > 0 && (spec.Trace != nil || spec.Rate == 0) {
		return Spec{}, fault.Usage.Errorf("bad link %.80q: police needs a rate, and no trace", text)
	}
	return spec, nil
}

func (s *Spec) set(key, value string) (err error) {
	switch key {
	case "name":
		if s.Name = value; value == "" || len(value) > maxName {
			err = fmt.Errorf("want 1 to %d bytes, as in name=lte", maxName)
		}
	case "rate":
		if s.Rate = 0; value != "unlimited" {
			s.Rate, err = megabits(value, "rate=50 or rate=unlimited")
		}
	case "back":
		s.Back, err = megabits(value, "back=1")
	case "trace":
		s.Trace, err = readTrace(value)
	case "rtt":
		s.RTT, err = delay(value, "rtt=20ms")
	case "delays":
		s.Delays, err = readDelays(value)
	case "step":
		err = s.addStep(value)
	case "jitter":
		s.Jitter, err = delay(value, "jitter=15ms")
	case "batch":
		s.Batch, err = delay(value, "batch=4ms")
	case "reorder":
		s.Reorder, err = share(value, "reorder=2")
	case "loss":
		s.Loss, err = share(value, "loss=1.5")
	case "buffer":
		s.Buffer, err = kilobytes(value, "buffer=600")
	case "police":
		s.Police, err = kilobytes(value, "police=200")
	case "codel":
		s.CoDel = true
		if value != "" {
			err = errors.New("codel takes no value")
		}
	case "burst":
		s.Burst, err = number(value, 1, 10_000, "packets", "burst=6")
	case "queue":
		s.Queue, err = number(value, 0, 1000, "round trips", "queue=0.5")
	case "mtu":
		if s.MTU, err = strconv.Atoi(value); err != nil || s.MTU < 68 || s.MTU > 65535 {
			err = errors.New("want 68 to 65535 bytes, as in mtu=1280")
		}
	case "down":
		err = s.addOutage(Down, key, value)
	case "stall":
		err = s.addOutage(Stalled, key, value)
	default:
		err = errors.New("want name, rate, back, trace, rtt, delays, step, jitter, batch, reorder, loss, burst, " +
			"queue, buffer, codel, police, mtu, down or stall, as in rate=50,rtt=20ms")
	}
	return err
}

func number(text string, least, most float64, unit, example string) (float64, error) {
	if v, err := strconv.ParseFloat(text, 64); err == nil && least <= v && v <= most {
		return v, nil
	}
	return 0, fmt.Errorf("want %g to %g %s, as in %s", least, most, unit, example)
}

func megabits(text, example string) (float64, error) {
	return number(text, 0.001, 100_000, "Mbit/s", example)
}

func kilobytes(text, example string) (int, error) {
	size, err := number(text, 1.5, 100_000, "kB", example)
	return int(size * 1000), err
}

func share(text, example string) (float64, error) {
	percent, err := number(strings.TrimSuffix(text, "%"), 0, 100, "percent", example)
	return percent / 100, err
}

func delay(text, example string) (time.Duration, error) {
	if d, err := time.ParseDuration(text); err == nil && 0 <= d && d <= maxRTT {
		return d, nil
	}
	return 0, fmt.Errorf("want a time of at most 60s, as in %s", example)
}

func (s *Spec) addStep(value string) error {
	const example = "step=3s:65ms or step=3s:20mbit"
	if len(s.Steps) == maxSteps {
		return fmt.Errorf("a link has at most %d steps", maxSteps)
	}
	when, what, _ := strings.Cut(value, ":")
	at, err := time.ParseDuration(when)
	if err != nil || at < 0 {
		return fmt.Errorf("want a time and a change, as in %s", example)
	}
	step := Step{At: at}
	if rate, ok := strings.CutSuffix(what, "mbit"); ok {
		step.Rate, err = megabits(rate, example)
	} else {
		step.RTT, err = delay(what, example)
		step.RTT = max(step.RTT, time.Nanosecond) // zero would mean no change
	}
	s.Steps = append(s.Steps, step)
	slices.SortStableFunc(s.Steps, func(a, b Step) int { return cmp.Compare(a.At, b.At) })
	return err
}

func (s *Spec) addOutage(state State, key, value string) error {
	if len(s.Outages) == maxOutages {
		return fmt.Errorf("a link has at most %d outages", maxOutages)
	}
	first, last, dashed := strings.Cut(value, "-")
	from, err := time.ParseDuration(first)
	to := Forever
	if err == nil && last != "" {
		to, err = time.ParseDuration(last)
	}
	if err != nil || !dashed || to <= from {
		return fmt.Errorf("want a start and a later end, or no end, as in %[1]s=2s-5s or %[1]s=2s-", key)
	}
	s.Outages = append(s.Outages, Outage{state, from, to})
	return nil
}
