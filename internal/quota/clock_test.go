package quota

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

var (
	epoch    = time.Unix(30, 0).UTC()
	farAhead = noon.AddDate(19, 0, 0)
)

// after returns noon, so many periods later.
func after(p Period, n int) time.Time {
	return noon.Add(time.Duration(int64(n)*p.longest()) * time.Second)
}

func TestAWrongClockNeitherFreesNorFreezesACap(t *testing.T) {
	// A run sees a time, must find so many tenths of the cap used, and uses so many more.
	type run struct {
		at          time.Time
		finds, uses int64
	}
	for _, p := range []Period{Day, Month} {
		next, soon := after(p, 1), after(p, 20)
		for name, runs := range map[string][]run{
			"far ahead at first":       {{farAhead, 0, 1}, {noon, 1, 9}, {next, 0, 10}, {after(p, 2), 0, 10}, {farAhead, 10, 0}},
			"far ahead once":           {{noon, 0, 6}, {farAhead, 6, 3}, {noon, 9, 1}, {farAhead, 10, 0}, {next, 0, 0}},
			"a little ahead once":      {{noon, 0, 6}, {soon, 0, 3}, {noon, 9, 1}, {soon, 4, 0}, {noon, 10, 0}, {next, 0, 10}, {after(p, 2), 0, 0}},
			"1970 at each boot":        {{noon, 0, 10}, {epoch, 10, 0}, {noon, 10, 0}, {epoch, 10, 0}, {next, 0, 10}, {epoch, 10, 0}, {next, 10, 0}},
			"1970 in a new period":     {{noon, 0, 1}, {epoch, 1, 7}, {next, 7, 3}, {after(p, 2), 0, 0}},
			"1970 at first":            {{epoch, 0, 10}, {noon, 10, 0}, {epoch, 10, 0}, {next, 0, 0}},
			"1970 for good":            {{noon, 0, 10}, {epoch, 10, 0}, {epoch.Add(next.Sub(noon)), 0, 1}, {noon, 11, 0}},
			"ahead, and 1970 at boots": {{farAhead, 0, 10}, {epoch, 10, 0}, {noon, 10, 0}, {epoch.Add(-time.Second), 10, 0}, {next, 0, 0}},
			"set in steps":             {{noon, 0, 10}, {epoch, 10, 0}, {after(p, -40), 10, 0}, {after(p, -3), 10, 0}, {noon, 10, 0}},
			"saved before a midnight": {
				{after(p, -5), 0, 0}, {noon, 0, 10},
				{p.End(after(p, -3)).Add(-time.Minute), 10, 0}, {p.End(after(p, -3)), 10, 0}, {noon, 10, 0},
			},
			"off for a year": {{noon, 0, 10}, {noon.AddDate(1, 1, 0), 0, 0}},
		} {
			folder := t.TempDir()
			for i, r := range runs {
				const tenth = limit / 10
				if used := limit - start(t, folder).use(r.at, "lte", p, r.uses*tenth); used != min(limit, r.finds*tenth) {
					t.Errorf("%s, by the %s: run %d found %d used, want %d tenths", name, p, i, used, r.finds)
				}
			}
		}
	}
}

// Each run uses all that it may. The clock is right for one of each day's runs at least.
func TestEachRealDayHasOneAllowanceWhateverTheClockShowsBetween(t *testing.T) {
	for seed := range uint64(20) {
		r := rand.New(rand.NewPCG(seed, 0))
		var u usage
		run := func(now time.Time) int64 {
			u.observe(now)
			left := max(0, limit-u.count(Day, now).bytes)
			u.add(now, left)
			return left
		}
		for day := range 100 {
			now := after(Day, day).Add(time.Duration(r.IntN(20)-10) * time.Hour)
			granted := run(now)
			wrong := []time.Time{epoch, now.AddDate(19, 0, 0), now.Add(-time.Duration(r.IntN(1000)) * time.Hour), now}
			for range r.IntN(8) {
				granted += run(wrong[r.IntN(len(wrong))])
			}
			if granted != limit {
				t.Fatalf("seed %d: day %d was granted %d", seed, day, granted)
			}
		}
	}
}

func TestARecordThat02LeftInTheFutureComesBack(t *testing.T) {
	const record = "udm cap 1\nday   20450330            10000000\nmonth   204503            10000000\ncheck 2e5cb1ac\nlink  \"lte\"\n"
	for _, period := range []Period{Day, Month} {
		folder := t.TempDir()
		p := start(t, folder)
		if err := os.WriteFile(recordOf(folder, "lte"), []byte(record), 0o600); err != nil {
			t.Fatal(err)
		}
		// One session waits throughout.
		lease := p.Lease(Cap{Name: "lte", Bytes: limit, Period: period})
		first, reset := lease.Renew(noon, 0, 0), p.NextReset(noon)
		before, later := lease.Renew(reset.Add(-time.Second), 0, 0), lease.Renew(reset.Add(2*refreshInterval), 0, 0)
		if first.Granted+before.Granted != 0 || later.Granted+later.Left != limit || !reset.Equal(after(period, 1)) || len(p.warnings) > 0 {
			t.Errorf("by the %s: %+v and %+v, and at %v %+v; %v", period, first, before, reset, later, p.warnings)
		}
	}
}

func TestAWaitEndsWhenTheClockIsSet(t *testing.T) {
	for name, c := range map[string]struct{ jump, want time.Duration }{
		"not at all": {0, time.Hour},
		"back":       {-20 * 365 * 24 * time.Hour, time.Minute},
		"forward":    {2 * time.Hour, time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			err := SleepUntil(t.Context(), began.Add(time.Hour), func() time.Time {
				if time.Since(began) < time.Minute {
					return time.Now()
				}
				return time.Now().Add(c.jump)
			})
			if took := time.Since(began); err != nil || took != c.want {
				t.Errorf("set %s: %v after %v", name, err, took)
			}
		})
	}
}

func TestAPOSIXRuleGivesTheSameTimesAsTheZoneFile(t *testing.T) {
	for rule, name := range map[string]string{
		"CET-1CEST,M3.5.0,M10.5.0/3":      "Europe/Oslo",
		"NZST-12NZDT,M9.5.0,M4.1.0/3":     "Pacific/Auckland",
		"<-04>4<-03>,M9.1.6/24,M4.1.6/24": "America/Santiago",
		"<+03>-3":                         "Europe/Istanbul",
		":IST-5:30":                       "Asia/Kolkata",
		"PST8PDT":                         "America/Los_Angeles",
		"no rule":                         "UTC",
		"":                                "UTC",
	} {
		want, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		file := filepath.Join(t.TempDir(), "TZ")
		if err := os.WriteFile(file, []byte(rule+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		for _, zone := range []*time.Location{findZone(time.UTC, rule, "missing"), findZone(time.UTC, "", file)} {
			for now := noon.AddDate(-2, 0, 0); now.Before(noon); now = now.Add(7 * time.Hour) {
				if got := now.In(zone); wallSeconds(got) != wallSeconds(now.In(want)) || !Day.End(got).Equal(Day.End(now.In(want))) {
					t.Fatalf("%q shows %v for %v", rule, got, now.In(want))
				}
			}
		}
		if loaded := time.FixedZone("Local", 3600); findZone(loaded, rule, file) != loaded {
			t.Errorf("%q overrides a zone file", rule)
		}
	}
}

func TestACapsDayIsThatOfTheLocalZone(t *testing.T) {
	p := start(t, t.TempDir())
	p.zone = findZone(time.UTC, "NZST-12", "missing") // where the day ends at noon UTC
	p.use(noon.Add(-time.Minute), "lte", Day, limit)
	reset := p.NextReset(noon.Add(-time.Minute))
	if left := p.use(noon, "lte", Day, 0); left != limit || reset.Format(time.DateTime) != "2026-03-31 00:00:00" {
		t.Errorf("%d bytes are left after a reset at %v", left, reset)
	}
}
