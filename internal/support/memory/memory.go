// Package memory shares one budget of memory among the transfers of a server.
//
// Each transfer is admitted with enough of its own for one block, and so can always go on. It
// borrows here what makes it faster, and what a long list of files needs.
package memory

import (
	"context"
	"sync"

	"github.com/udmtransfer/udm/internal/support/workers"
)

// DefaultBudget lets a transfer that is alone have the protocol's whole window.
const DefaultBudget = 336 << 20

// Transfers are told to keep within the first part of a Budget, and are refused beyond the second.
// The gap allows for blocks that are already on their way, and the rest is there for newcomers.
const advisedPercent, allowedPercent = 80, 90

// A Budget is the memory that can be borrowed. It is safe for concurrent use.
type Budget struct {
	size int64
	pool sync.Pool

	mu        workers.Monitor
	lent      int64 // through Hold
	borrowers int   // the accounts that have some of that
	kept      int64 // through Keep
	overdrawn *Account
}

// NewBudget returns a Budget of so many bytes.
func NewBudget(size int64) *Budget { return &Budget{size: size} }

// An Account is what one transfer has borrowed. A nil Account grants everything.
type Account struct {
	budget *Budget
	// The Budget's lock guards these.
	held, kept int64
	closed     bool
}

// Open returns an empty Account, which the caller must Close.
func (b *Budget) Open() *Account { return &Account{budget: b} }

// Pool returns the one pool of all the Budget's transfers, for what they need only for a moment. It is
// nil for a nil Account.
func (a *Account) Pool() *sync.Pool {
	if a == nil {
		return nil
	}
	return &a.budget.pool
}

// Hold changes the bytes that are borrowed for blocks to a new total, and reports whether it could.
// It can always lower them.
func (a *Account) Hold(total int64) bool {
	if a == nil {
		return true
	}
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if total > a.held && (a.closed || total > a.shareLocked(allowedPercent) || b.lent+total-a.held > b.size-b.kept) {
		return false
	}
	a.holdLocked(total)
	return true
}

func (a *Account) holdLocked(total int64) {
	b := a.budget
	b.borrowers += int(min(total, 1) - min(a.held, 1))
	b.lent, a.held = b.lent+total-a.held, total
}

// Share returns the total that a transfer should keep within. It changes as others come and go.
// The Account must not be nil.
func (a *Account) Share() int64 {
	a.budget.mu.Lock()
	defer a.budget.mu.Unlock()
	return a.shareLocked(advisedPercent)
}

// shareLocked is an equal part of so much of the Budget, or more while the others leave some unused.
func (a *Account) shareLocked(percent int64) int64 {
	b := a.budget
	all, borrowers := max(0, b.size-b.kept)*percent/100, int64(b.borrowers)+1-min(a.held, 1)
	return max(all/borrowers, a.held+(all-b.lent)/borrowers)
}

// Keep borrows more bytes until Close, for a list of files that is arriving. If lists have half of
// the Budget, it calls beforeWait and waits for room. Half a list is of no use, so transfers could
// wait for each other for ever. One Account at a time may therefore take whatever it asks for.
func (a *Account) Keep(ctx context.Context, bytes int64, beforeWait func()) error {
	if a == nil || bytes <= 0 {
		return nil
	}
	b := a.budget
	take := func() bool {
		switch {
		case a.closed:
			return true
		case b.kept+bytes <= b.size/2:
		case b.overdrawn == nil || b.overdrawn == a:
			b.overdrawn = a
		default:
			return false
		}
		b.kept, a.kept = b.kept+bytes, a.kept+bytes
		return true
	}
	var taken bool
	if b.mu.Do(func() { taken = take() }); taken {
		return nil
	}
	beforeWait()
	return b.mu.Await(ctx, take)
}

// Close gives everything back.
func (a *Account) Close() {
	if a == nil {
		return
	}
	b := a.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	a.holdLocked(0)
	if b.kept, a.kept, a.closed = b.kept-a.kept, 0, true; b.overdrawn == a {
		b.overdrawn = nil
	}
	b.mu.Changed()
}
