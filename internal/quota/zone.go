package quota

import (
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"sync"
	"time"
)

// localZone is the time zone in which date(1) shows the day.
var localZone = sync.OnceValue(func() *time.Location { return findZone(time.Local, os.Getenv("TZ"), "/etc/TZ") })

// findZone takes the zone that package time has loaded, which knows only of zone files and falls
// back on UTC. A system without such files, such as OpenWrt, gives a POSIX rule like
// "CET-1CEST,M3.5.0,M10.5.0/3" instead: in the variable TZ, or else in ruleFile.
func findZone(loaded *time.Location, tz, ruleFile string) *time.Location {
	if loaded.String() != "UTC" {
		return loaded
	}
	if tz == "" {
		content, _ := os.ReadFile(ruleFile) // most systems have none
		tz, _, _ = strings.Cut(string(content), "\n")
	}
	zone, err := zoneOfRule(strings.TrimPrefix(strings.TrimSpace(tz), ":"))
	if err != nil {
		return loaded
	}
	return zone
}

// zoneOfRule has package time evaluate a POSIX rule, as the footer of a zone file (RFC 8536)
// that has no transitions. The file's one local time type is UTC, which applies if the rule is not valid.
func zoneOfRule(rule string) (*time.Location, error) {
	const abbreviation = "UTC\x00"
	// The magic and version are followed by 15 unused bytes and four counts of zero.
	part := append([]byte("TZif2"), make([]byte, 15+4*4)...)
	part = binary.BigEndian.AppendUint32(part, 1) // local time types
	part = binary.BigEndian.AppendUint32(part, uint32(len(abbreviation)))
	part = append(append(part, make([]byte, 6)...), abbreviation...)
	// The parts for 32-bit and for 64-bit times are alike, since neither holds a time.
	return time.LoadLocationFromTZData(rule, slices.Concat(part, part, []byte("\n"+rule+"\n")))
}
