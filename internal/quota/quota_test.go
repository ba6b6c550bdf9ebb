package quota

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const limit = 10_000_000

var noon = time.Date(2026, 3, 30, 12, 0, 0, 0, time.UTC)

// A process has its own Accounts.
type process struct {
	*Caps
	warnings []error
}

func start(t *testing.T, folder string) *process {
	t.Helper()
	p := &process{}
	var err error
	if p.Caps, err = Open(nil, folder, true, func(err error) { p.warnings = append(p.warnings, err) }); err != nil {
		t.Fatal(err)
	}
	p.zone = time.UTC
	return p
}

// use spends bytes in one session, and returns what the cap had left before.
func (d *Caps) use(now time.Time, name string, period Period, bytes int64) (left int64) {
	lease := d.Lease(Cap{Name: name, Bytes: limit, Period: period})
	a := lease.Renew(now, 0, 0)
	lease.Close(now, bytes)
	return a.Granted + a.Left
}

func recordOf(folder, name string) string { return filepath.Join(folder, "caps", naming.Hash(name)) }

func TestProcessesThatComeGoAndDieStayUnderOneCap(t *testing.T) {
	for seed := range uint64(10) {
		r, folder, now := rand.New(rand.NewPCG(seed, 0)), t.TempDir(), noon
		type session struct {
			*Lease
			used int64
		}
		var sessions [3]*session
		var total, wasted int64
		for step := 0; step < 5000 && total+wasted < limit; step++ {
			now = now.Add(time.Duration(r.IntN(100)) * time.Millisecond)
			i := r.IntN(len(sessions))
			if sessions[i] == nil {
				sessions[i] = &session{Lease: start(t, folder).Lease(Cap{Name: "lte", Bytes: limit, Period: Month})}
			}
			s := sessions[i]
			granted := s.Renew(now, s.used, r.Int64N(50_000)).Granted
			spent := r.Int64N(granted - s.used + 1)
			s.used, total = s.used+spent, total+spent
			switch r.IntN(12) {
			case 0:
				s.Close(now, s.used)
				sessions[i] = nil
			case 1: // it is killed
				wasted, sessions[i] = wasted+granted-s.used, nil
			}
		}
		for _, s := range sessions {
			if s != nil {
				s.Close(now, s.used)
			}
		}
		if left := start(t, folder).use(now, "lte", Month, 0); total > limit || total < limit/2 || left != limit-total-wasted {
			t.Errorf("seed %d: %d used, %d lost to kills, %d left", seed, total, wasted, left)
		}
	}
}

func TestACapStartsAfreshWithItsPeriodOnly(t *testing.T) {
	folder := t.TempDir()
	for i, c := range []struct {
		at     time.Time
		name   string
		period Period
		want   int64 // used before
	}{
		{noon, "lte", Day, 0},
		{noon.Add(11 * time.Hour), "lte", Day, 1000},
		{noon, "other", Day, 0},
		{noon.AddDate(0, 0, 1), "lte", Day, 0},
		{noon.AddDate(0, 0, 1), "lte", Month, 3000},
		{time.Unix(0, 0).UTC(), "lte", Day, 2000}, // the clock is not set yet
		{noon.AddDate(0, 0, 1), "lte", Day, 3000},
		{noon.AddDate(0, 0, 2), "lte", Month, 0},
	} {
		if used := limit - start(t, folder).use(c.at, c.name, c.period, 1000); used != c.want {
			t.Errorf("run %d found %d used, want %d", i, used, c.want)
		}
	}
}

func TestALeaseThatSpansMidnight(t *testing.T) {
	p, midnight := start(t, t.TempDir()), Day.End(noon)
	lease := p.Lease(Cap{Name: "lte", Bytes: limit, Period: Day})
	before := lease.Renew(midnight.Add(-time.Second), 0, 0)
	after := lease.Renew(midnight, 5000, 0)
	lease.Close(midnight, 7000)
	if after.Period == before.Period || after.Granted+after.Left != 5000+limit {
		t.Errorf("%+v, and then %+v", before, after)
	}
	if day, month := limit-p.use(midnight, "lte", Day, 0), limit-p.use(midnight, "lte", Month, 0); day != 2000 || month != 7000 {
		t.Errorf("the day has %d and the month %d", day, month)
	}
}

func TestACapWithNoPeriodLastsAsLongAsItsAccounts(t *testing.T) {
	shared := new(Accounts)
	for i, c := range []struct {
		accounts *Accounts
		want     int64
	}{{shared, limit}, {shared, limit - 1000}, {new(Accounts), limit}} {
		d, err := Open(c.accounts, "", false, nil)
		if err != nil || d.use(noon.AddDate(i, 0, 0), "lte", Run, 1000) != c.want {
			t.Errorf("transfer %d: %v, or not %d left", i, err, c.want)
		}
	}
}

func TestLinksOfOneNameShareOnlyACapThatOutlivesTheTransfer(t *testing.T) {
	for _, c := range []struct {
		accounts *Accounts
		period   Period
		id       string
		shares   bool
	}{{nil, Run, "first", true}, {nil, Run, "second", false}, {new(Accounts), Run, "second", true}, {nil, Day, "second", true}} {
		caps, err := Open(c.accounts, t.TempDir(), true, nil)
		if err != nil {
			t.Fatal(err)
		}
		caps.Lease(Cap{Name: "lte", ID: "first", Bytes: limit, Period: c.period}).Close(noon, limit)
		if spent := caps.Spent(noon, Cap{Name: "lte", ID: c.id, Bytes: limit, Period: c.period}); spent != c.shares {
			t.Errorf("%+v: spent is %v", c, spent)
		}
	}
}

func TestTheFormatStays(t *testing.T) {
	const (
		head = "udm cap 1\nday   20261224            19977190\nmonth   202612            19977190\ncheck cd56be85\nlink  \"lte\"\n"
		tail = "clock 20261223            20000000                 500        86430            0\n" +
			"clock   202611            30000000                 500      2678430            0\ncheck af42e5f6\n"
	)
	headOnly := usage{1: {current: count{20261224, 19977190}}, 2: {current: count{202612, 19977190}}}
	whole := usage{
		1: {headOnly[1].current, count{20261223, 20000000}, 500, [2]int64{86430}},
		2: {headOnly[2].current, count{202611, 30000000}, 500, [2]int64{2678430}},
	}
	if got := string(whole.encode("lte")); got != head+tail {
		t.Errorf("it writes\n%s", got)
	}
	nextDay := headOnly
	nextDay[1].current = count{20261225, 1}
	for name, c := range map[string]struct {
		record string
		want   usage
	}{
		"whole":                      {head + tail, whole},
		"written by 0.2":             {head, headOnly},
		"taken to a new day, by 0.2": {string(nextDay.head("lte")) + tail, nextDay},
	} {
		if got, valid := decode([]byte(c.record), "lte"); !valid || got != c.want {
			t.Errorf("%s: got %v, %v", name, got, valid)
		}
	}
	for i, b := range []byte(head + tail) {
		damaged := []byte(head + tail)
		damaged[i] = '7'
		if got, valid := decode(damaged, "lte"); b != '7' && (valid != (i >= len(head)) || valid && got != headOnly) {
			t.Errorf("damage to byte %d gave %v, %v", i, got, valid)
		}
	}
}

func TestTroubleWithTheRecordLosesNothingThatIsKnown(t *testing.T) {
	for name, spoil := range map[string]func(path string) error{
		"damaged":    func(path string) error { return os.WriteFile(path, []byte(strings.Repeat("?", 999)), 0o600) },
		"unwritable": func(path string) error { return errors.Join(os.Remove(path), os.Mkdir(path, 0o700)) },
	} {
		folder := t.TempDir()
		p := start(t, folder)
		p.use(noon, "lte", Day, 1000)
		if err := spoil(recordOf(folder, "lte")); err != nil {
			t.Fatal(err)
		}
		p.use(noon, "lte", Day, 1000)
		if name == "unwritable" && os.Remove(recordOf(folder, "lte")) != nil {
			t.Fatal("the obstacle is gone")
		}
		p.use(noon, "lte", Day, 1000)
		if used := limit - start(t, folder).use(noon, "lte", Day, 0); used != 3000 || len(p.warnings) != 1 {
			t.Errorf("%s: %d used, with the warnings %v", name, used, p.warnings)
		}
	}
}

func TestAFolderThatCannotHoldTheRecordIsRefused(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(nil, file, true, nil); !errors.Is(err, fault.Storage) || !strings.Contains(err.Error(), "--state") {
		t.Error(err)
	}
}

func TestPeriodsEndByTheLocalCalendar(t *testing.T) {
	for _, name := range []string{"UTC", "Europe/Oslo", "America/Santiago", "Asia/Beirut", "Pacific/Chatham"} {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		for now := noon.In(zone); now.Before(noon.AddDate(1, 0, 0)); now = now.Add(7 * time.Hour) {
			for _, p := range []Period{Day, Month} {
				if end := p.End(now); p.number(end) <= p.number(now) || p.number(end.Add(-time.Second)) != p.number(now) {
					t.Fatalf("the %s of %v ends at %v", p, now, end)
				}
			}
		}
	}
}
