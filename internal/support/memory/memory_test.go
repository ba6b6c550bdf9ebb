package memory

import (
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/framing"
)

func TestNoMoreIsLentThanThereIsAndAllComesBack(t *testing.T) {
	const size = 1000
	random, b := rand.New(rand.NewPCG(1, 2)), NewBudget(size)
	accounts := make([]*Account, 20)
	for range 20_000 {
		switch a := &accounts[random.IntN(len(accounts))]; {
		case *a == nil:
			*a = b.Open()
		case random.IntN(20) == 0:
			if (*a).Close(); (*a).Hold(1) {
				t.Fatal("a closed account has borrowed")
			}
			*a = nil
		default:
			total := random.Int64N(2*(*a).held + 50)
			if lower := total <= (*a).held; !(*a).Hold(total) && lower || b.lent > size {
				t.Fatalf("%d could not be held, or %d is lent", total, b.lent)
			}
		}
	}
	for _, a := range accounts {
		a.Close()
	}
	if b.lent != 0 || b.borrowers != 0 {
		t.Errorf("%d borrowers still have %d", b.borrowers, b.lent)
	}
}

func TestSharesAreEqualButNothingIsLeftUnused(t *testing.T) {
	b := NewBudget(DefaultBudget)
	settle := func(greedy ...*Account) {
		for range 200 {
			for _, a := range greedy {
				a.Hold(a.Share())
			}
		}
	}
	first := b.Open()
	if settle(first); first.held < framing.WideWindow {
		t.Errorf("a transfer that is alone has %d", first.held)
	}
	for range 20 {
		b.Open().Hold(1 << 20)
	}
	if settle(first); first.held < framing.WideWindow-20<<20 {
		t.Errorf("beside small ones it has %d", first.held)
	}
	late := b.Open()
	if settle(first, late); late.held < DefaultBudget/30 || b.lent > DefaultBudget*advisedPercent/100+1<<20 {
		t.Errorf("a latecomer has %d of %d", late.held, b.lent)
	}
}

func TestListsThatDoNotFitTogetherAllArrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const size, part, parts = 1000, 100, 8
		b := NewBudget(size)
		var transfers sync.WaitGroup
		for range 10 {
			transfers.Go(func() {
				a := b.Open()
				defer a.Close()
				for range parts {
					err := a.Keep(t.Context(), part, func() {})
					b.mu.Do(func() {
						if err != nil || b.kept > size/2+part*parts {
							t.Errorf("%d is kept: %v", b.kept, err)
						}
					})
					time.Sleep(time.Second)
				}
			})
		}
		transfers.Wait()
	})
}
