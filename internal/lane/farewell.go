package lane

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/udmtransfer/udm/framing"
)

// A Farewell is why a lane is closed. At the other end it is the error of a read.
type Farewell struct {
	Code    uint64
	Message string
}

// Farewells that do not carry a transfer's result.
var (
	// Retired says that the transfer goes on without this lane.
	Retired = Farewell{Code: 1}
	// Unknown says that the listener does not have the transfer, or no longer.
	Unknown = Farewell{Code: 2}
	// Capped says that the link has used up its cap, and must not be dialled again.
	Capped = Farewell{Code: 3}
)

const (
	busyCode    = 4
	resultCodes = 0x100
)

// Busy is the Farewell of a listener that has no room yet, and so many callers to
// take before this one.
func Busy(ahead int) Farewell { return Farewell{busyCode, strconv.Itoa(ahead)} }

// Ahead is the inverse of Busy.
func (f Farewell) Ahead() (callers int, busy bool) {
	ahead, err := strconv.ParseUint(f.Message, 10, 16)
	return int(ahead), f.Code == busyCode && err == nil
}

// Ended is the Farewell that gives the result of the whole transfer.
func Ended(r framing.Result) Farewell { return Farewell{resultCodes + uint64(r.Code), r.Message} }

// Result is the inverse of Ended.
func (f Farewell) Result() (framing.Result, bool) {
	return framing.Result{Code: uint8(f.Code), Message: f.Message}, f.Code&^0xff == resultCodes
}

func (f Farewell) Error() string { return fmt.Sprintf("closed with code %#x: %q", f.Code, f.Message) }

// FarewellOf finds the other end's Farewell in an error from a lane.
func FarewellOf(err error) (Farewell, bool) { return errors.AsType[Farewell](err) }
