package emulator

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/fault"
)

// SpecHelp describes what ParseSpec takes, for a command's usage text.
const SpecHelp = `  name=lte      label
  rate=50       Mbit/s of IP packets each way, or "unlimited"
  rtt=20ms      round trip with an empty queue
  loss=0        percent of packets lost each way
  burst=1       mean length of a run of losses
  queue=1       drop-tail queue in round trips, at least 32 packets
  mtu=1500      larger packets vanish
  down=2s-5s    packets vanish; "2s-" is for good; may repeat
  stall=2s-5s   packets wait until the link returns; may repeat
`

const (
	maxName    = 255
	maxOutages = 1000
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
		if seen[key] && key != "down" && key != "stall" {
			err = fmt.Errorf("give %s only once", key)
		}
		if err != nil {
			return Spec{}, fault.Usage.Errorf("bad link option %.80q: %w", part, err)
		}
		seen[key] = true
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
			s.Rate, err = number(value, 0.001, 100_000, "Mbit/s", "rate=50 or rate=unlimited")
		}
	case "rtt":
		if s.RTT, err = time.ParseDuration(value); err != nil || s.RTT < 0 || s.RTT > maxRTT {
			err = errors.New("want a time of at most 60s, as in rtt=20ms")
		}
	case "loss":
		s.Loss, err = number(strings.TrimSuffix(value, "%"), 0, 100, "percent", "loss=1.5")
		s.Loss /= 100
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
		err = errors.New("want name, rate, rtt, loss, burst, queue, mtu, down or stall, as in rate=50,rtt=20ms")
	}
	return err
}

func number(text string, least, most float64, unit, example string) (float64, error) {
	if v, err := strconv.ParseFloat(text, 64); err == nil && least <= v && v <= most {
		return v, nil
	}
	return 0, fmt.Errorf("want %g to %g %s, as in %s", least, most, unit, example)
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
