package lane

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/udmtransfer/udm/framing"
)

// A CloseReason says why a lane was closed. The other end gets it as the error of a read.
type CloseReason struct {
	Code    uint64
	Message string
}

// Reasons that do not carry a transfer's result.
var (
	// Retired says that the transfer goes on without this lane.
	Retired = CloseReason{Code: 1}
	// Unknown says that the listener does not know the transfer, or has forgotten it.
	Unknown = CloseReason{Code: 2}
	// Capped says that the link has used up its cap, and must not be dialled again.
	Capped = CloseReason{Code: 3}
	// Released says that the transfer has succeeded, and that the connection stays; see Reusable.
	Released = CloseReason{Code: 5}
)

const (
	busyCode    = 4
	resultCodes = 0x100
)

// Busy returns the CloseReason of a listener that has no room yet. ahead is the number of callers
// that it will take before this one.
func Busy(ahead int) CloseReason { return CloseReason{busyCode, strconv.Itoa(ahead)} }

// Ahead is the inverse of Busy.
func (c CloseReason) Ahead() (callers int, busy bool) {
	ahead, err := strconv.ParseUint(c.Message, 10, 16)
	return int(ahead), c.Code == busyCode && err == nil
}

// Ended returns the CloseReason that carries the result of the whole transfer.
func Ended(r framing.Result) CloseReason { return CloseReason{resultCodes + uint64(r.Code), r.Message} }

// Result is the inverse of Ended.
func (c CloseReason) Result() (framing.Result, bool) {
	if c == Released {
		return framing.Result{}, true
	}
	return framing.Result{Code: uint8(c.Code), Message: c.Message}, c.Code&^0xff == resultCodes
}

func (c CloseReason) Error() string {
	return fmt.Sprintf("closed with code %#x: %q", c.Code, c.Message)
}

// CloseReasonOf finds the other end's CloseReason in an error from a lane.
func CloseReasonOf(err error) (CloseReason, bool) { return errors.AsType[CloseReason](err) }
