package receive

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
)

// A recorder is a Policy that notes the order in which jobs take effect.
type recorder struct {
	Pipeline
	total    int
	failures map[int64]int // how often each position fails before it succeeds
	failed   []int64       // positions that must be added again
	stored   []int64
	stop     error
}

func startRecorder(t *testing.T, total int) (*recorder, <-chan error) {
	r := &recorder{total: total, failures: make(map[int64]int)}
	r.Pipeline = Pipeline{State: new(State), Policy: r, InOrder: true}
	r.State.Do(func() { r.StartLocked(block.NewGeometry(4, 64)) })
	result := make(chan error, 1)
	go func() { result <- r.Run(t.Context()) }()
	return r, result
}

func (*recorder) AcceptLocked(int, *framing.Symbols) (int64, bool, error) { return 0, false, nil }

func (r *recorder) DoneLocked() (bool, error) {
	return len(r.stored) == r.total || r.stop != nil, r.stop
}

func (r *recorder) Handle(ctx context.Context, job *Job) error {
	var fails bool
	r.State.Do(func() {
		if fails = r.failures[job.Position] > 0; fails {
			r.failures[job.Position]--
			r.failed = append(r.failed, job.Position)
			r.DropLocked(job)
		}
	})
	if fails {
		return nil
	}
	if err := r.AwaitTurn(ctx, job); err != nil {
		return err
	}
	r.State.Do(func() {
		r.stored = append(r.stored, job.Position)
		r.FinishLocked(job, false)
	})
	return nil
}

// If every worker took a later job and waited for its turn, the bubble would deadlock.
func TestJobsTakeEffectInOrderHoweverTheyComeOrFail(t *testing.T) {
	const total = 40
	for seed := range uint64(30) {
		synctest.Test(t, func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			r, result := startRecorder(t, total)
			var pending []int64
			for position := range int64(total) {
				pending = append(pending, position)
				r.State.Do(func() { r.failures[position] = random.IntN(3) })
			}
			want := slices.Clone(pending)
			for len(pending) > 0 {
				at := random.IntN(len(pending))
				r.State.Do(func() { r.AddJobLocked(pending[at]) })
				synctest.Wait()
				r.State.Do(func() {
					pending, r.failed = append(slices.Delete(pending, at, at+1), r.failed...), nil
					if _, busy, _ := r.JobsLocked(); busy != 0 {
						t.Errorf("seed %d: %d workers that only wait count as busy", seed, busy)
					}
				})
			}
			if err := <-result; err != nil || !slices.Equal(r.stored, want) {
				t.Errorf("seed %d: got %v and %v", seed, r.stored, err)
			}
		})
	}
}

func TestAWorkerStopsWaitingForItsTurnOnceThePolicyIsDone(t *testing.T) {
	for _, stop := range []error{nil, errors.New("stopped")} {
		synctest.Test(t, func(t *testing.T) {
			r, result := startRecorder(t, 2)
			r.State.Do(func() { r.AddJobLocked(1) })
			synctest.Wait()
			r.State.Do(func() {
				r.total, r.stop = 0, stop
				r.State.Changed()
			})
			if err := <-result; !errors.Is(err, stop) || len(r.stored) > 0 {
				t.Errorf("got %v and %v, not %v", r.stored, err, stop)
			}
		})
	}
}
