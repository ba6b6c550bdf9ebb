package session

import (
	"errors"
	"testing"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestASenderHearsOfSuccessOnlyIfItKnowsWhatIsLeftOut(t *testing.T) {
	receiver := Progress{Status: event.Status{LeftOut: 1}, firstOmission: omission.Omission{Err: fault.Refused.Errorf("in the way")}}
	for outcome, want := range map[error]bool{receiver.Outcome(): true, Unconfirmed(receiver.Outcome()): false} {
		heard := outcomeOf(*resultOf(outcome), "receiver", Progress{Stage: Sent, Partial: true})
		if !Delivered(outcome) || Delivered(heard) != want || !errors.Is(heard, fault.Refused) {
			t.Errorf("the sender heard %v, want delivered to be %v", heard, want)
		}
	}
}
