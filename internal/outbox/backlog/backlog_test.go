package backlog

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// A rig is a Backlog and its clock.
type rig struct {
	*Backlog
	now time.Time
}

func newRig(folders int) *rig { return &rig{New(folders), time.Unix(1e9, 0)} }

func (r *rig) add(f File, settle time.Duration) { r.Observe(f, r.now.Add(settle), MaxFiles) }

func named(path string, size int64, rank int) File {
	return File{Key: Key{Path: path}, Size: size, Rank: rank}
}

// next waits for a batch, and returns nil if none will come.
func (r *rig) next() (batch *Batch, paths []string) {
	for never := r.now.Add(1000 * time.Hour); ; r.now = r.Wake(r.now, nil, never) {
		if batch = r.Next(r.now); batch != nil {
			files, _ := r.Files(batch)
			for _, f := range files {
				paths = append(paths, f.Path)
			}
			return batch, paths
		}
		if r.Wake(r.now, nil, never).Equal(never) {
			return nil, nil
		}
	}
}

func (r *rig) deliver(batch *Batch, failed ...string) {
	files, _ := r.Files(batch)
	for _, f := range files {
		if !slices.Contains(failed, f.Path) {
			r.Forget(f.Key)
		}
	}
	r.Delivered(r.now, batch)
}

func TestAPostponedFileWaitsUntilItsTimeOrNews(t *testing.T) {
	for name, c := range map[string]struct {
		news func(*rig, *File)
		wait time.Duration
	}{
		"nothing":  {func(*rig, *File) {}, time.Hour},
		"a change": {func(_ *rig, f *File) { f.Version[0]++ }, time.Second},
		"a close":  {func(r *rig, f *File) { r.EndPostponement(f.Key) }, time.Second},
	} {
		r, f := newRig(1), named("a", 1, 0)
		began := r.now
		r.Postpone(f, began.Add(time.Hour))
		c.news(r, &f)
		r.add(f, time.Second)
		if r.next(); r.now.Sub(began).Truncate(time.Second) != c.wait {
			t.Errorf("after %s it waited %v", name, r.now.Sub(began))
		}
	}
}

func TestAFileWaitsUntilItHasSettled(t *testing.T) {
	r, f := newRig(1), named("a", 1, 0)
	for range 5 {
		f.Version[0]++
		f.Modified++
		r.add(f, 10*time.Second)
		r.now = r.now.Add(9 * time.Second)
		r.add(f, 10*time.Second) // no news
		f.Version[1]++
		r.add(f, 10*time.Second) // a new mode
		if r.Next(r.now) != nil {
			t.Fatal("it was taken while it changed")
		}
	}
	if r.Next(r.now.Add(time.Second)) == nil {
		t.Error("it was not taken")
	}
}

func TestTheUrgentGoFirstAndThenTheOld(t *testing.T) {
	r := newRig(1)
	for i, f := range []File{named("old", 1, 2), named("large", 5<<20, 2), named("new", 1, 2), named("soon", 1, 1), named("now", 1, 0)} {
		f.Modified = int64(i)
		r.add(f, 0)
	}
	var got []string
	for batch, paths := r.next(); batch != nil; batch, paths = r.next() {
		_, more := r.Files(batch)
		got, r.now = append(got, fmt.Sprint(paths, more)), r.now.Add(time.Hour)
		r.deliver(batch)
	}
	if want := "[[now] true [soon] true [old] true [large] true [new] false]"; fmt.Sprint(got) != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOnlyAMoreUrgentFileOvertakes(t *testing.T) {
	r := newRig(2)
	r.add(named("large", 1<<40, 1), 0)
	large, _ := r.next()
	r.add(named("peer", 1, 1), 0)
	if r.Overtaken(r.now.Add(time.Hour), large) {
		t.Error("a file of the same rank overtook")
	}
	r.add(File{Key: Key{1, "alert"}}, 0)
	if r.Overtaken(r.now, large) || !r.Overtaken(r.Wake(r.now, large, r.now.Add(time.Hour)), large) {
		t.Error("the urgent file did not overtake when the grace ended")
	}
	r.SetAside(large)
	for _, want := range []string{"alert", "large"} {
		batch, paths := r.next()
		if r.deliver(batch); !slices.Equal(paths, []string{want}) {
			t.Errorf("got %v, want %s", paths, want)
		}
	}
}

func TestRetriesBackOffWithinBounds(t *testing.T) {
	for name, c := range map[string]struct {
		fail    func(*rig, *Batch)
		longest time.Duration
	}{
		"an outage": {func(r *rig, b *Batch) { r.Failed(r.now, b, false) }, maxPause},
		"a refusal": {func(r *rig, b *Batch) { r.deliver(b, "a") }, maxRetry},
	} {
		r := newRig(1)
		r.add(named("a", 1, 0), 0)
		batch, _ := r.next()
		var wait time.Duration
		for range 300 {
			c.fail(r, batch)
			failedAt, last := r.now, wait
			batch, _ = r.next()
			if wait = r.now.Sub(failedAt); wait < last || last == 0 && wait > 3*time.Second {
				t.Fatalf("%s: waited %v, and then %v", name, last, wait)
			}
		}
		if wait = wait.Truncate(time.Second); wait != c.longest {
			t.Errorf("%s: the last wait was %v", name, wait)
		}
	}
}

func TestFilesThatEndTransfersHoldBackNoOthers(t *testing.T) {
	for seed := range uint64(20) {
		random, r := rand.New(rand.NewPCG(seed, 0)), newRig(1)
		const count = 10_000
		for i := range count {
			r.add(named(fmt.Sprint(i), 100, 0), 0)
		}
		bad := []string{fmt.Sprint(random.IntN(count / 2)), fmt.Sprint(count/2 + random.IntN(count/2))}
		for began, transfers := r.now, 0; r.Unsent() > len(bad); transfers++ {
			batch, paths := r.next()
			if transfers > 200 || r.now.Sub(began) > 2*time.Minute {
				t.Fatalf("seed %d: %d files wait after %d transfers and %v", seed, r.Unsent(), transfers, r.now.Sub(began))
			} else if slices.Contains(paths, bad[0]) || slices.Contains(paths, bad[1]) {
				r.Failed(r.now, batch, true)
			} else {
				r.deliver(batch)
			}
		}
	}
}

// Whatever happens meanwhile, the last version of each file arrives, and none twice.
func TestEveryVersionThatStaysArrivesOnce(t *testing.T) {
	for seed := range uint64(200) {
		random, r := rand.New(rand.NewPCG(seed, 1)), newRig(2)
		there, arrived := map[Key]File{}, map[Version]bool{}
		var batch *Batch
		finish := func(failed func(string) bool) {
			files, _ := r.Files(batch)
			for _, f := range files {
				if arrived[f.Version] {
					t.Fatalf("seed %d: a version arrived twice", seed)
				}
				if arrived[f.Version] = !failed(f.Path); arrived[f.Version] {
					r.Forget(f.Key)
				}
			}
			r.Delivered(r.now, batch)
		}
		for step := range 250 {
			r.now = r.now.Add(time.Duration(random.IntN(2000)) * time.Millisecond)
			key := Key{random.IntN(2), fmt.Sprint(random.IntN(15))}
			switch choice := random.IntN(10); {
			case choice < 4:
				there[key] = File{Key: key, Version: Version{byte(step)}, Size: random.Int64N(1 << 20), Rank: random.IntN(3)}
				r.add(there[key], 3*time.Second)
			case choice == 4:
				delete(there, key)
				r.Rescan(func() {
					for _, f := range there {
						if !arrived[f.Version] {
							r.add(f, 3*time.Second)
						}
					}
				})
			case batch == nil:
				batch = r.Next(r.now)
			case choice < 7:
				r.Failed(r.now, batch, choice == 5)
				batch = nil
			default:
				finish(func(string) bool { return random.IntN(4) == 0 })
				batch = nil
			}
		}
		if batch != nil {
			r.SetAside(batch)
		}
		for batch, _ = r.next(); batch != nil; batch, _ = r.next() {
			finish(func(string) bool { return false })
		}
		for key, f := range there {
			if !arrived[f.Version] || r.Unsent() > 0 {
				t.Fatalf("seed %d: %v arrived: %v; %d count as unsent", seed, key, arrived[f.Version], r.Unsent())
			}
		}
	}
}

func TestAGrowingFileKeepsItsTurnAndLetsALargeBatchBeChecked(t *testing.T) {
	b, start := New(1), time.Unix(1000, 0)
	b.Observe(File{Key: Key{Path: "large"}, Size: 10_000 * checkRate, Rank: 1}, start, MaxFiles)
	large := b.Next(start)
	grow := func(size int64) {
		b.Observe(File{Key: Key{Path: "log"}, Version: Version{byte(size)}, Size: size, Growing: true}, start.Add(time.Duration(size)*time.Hour), MaxFiles)
	}
	for size := range int64(3) {
		grow(size)
	}
	yieldsAt := b.Wake(start.Add(grace), large, start.Add(time.Hour))
	if yieldsAt.Sub(start) != grace+10*time.Second || b.Overtaken(yieldsAt.Add(-1), large) || !b.Overtaken(yieldsAt, large) {
		t.Fatalf("the large batch yields after %v", yieldsAt.Sub(start))
	}
	b.SetAside(large)
	batch := b.Next(yieldsAt)
	grow(3)
	if files, _ := b.Files(batch); len(files) != 1 || files[0].Size != 3 {
		t.Errorf("the batch has %+v", files)
	}
}
