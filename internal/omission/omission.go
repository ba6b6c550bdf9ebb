// Package omission handles what a transfer leaves out so that the rest can arrive: the policy
// that decides, and the list that both ends share. It does no I/O and reads no clock.
package omission

import (
	"fmt"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Unlisted is the Entry of something that is not in the manifest.
const Unlisted = -1

// An Omission is a file, a symlink or a whole folder that is left out.
type Omission struct {
	Entry int    // in the manifest
	Path  string // as the manifest has it, or would have
	Err   error
}

// A Policy says what becomes of a failure that concerns one entry.
type Policy uint8

// The policies.
const (
	Stop      Policy = iota // the failure ends the transfer
	Suggest                 // likewise, and the error says how to send the rest
	Outdated                // likewise, and the error says that the receiver is too old to leave it out
	KeepGoing               // the entry is left out
)

// Choose returns the Policy for a transfer, which may have several entries or only one.
func Choose(keepGoing, several bool) Policy {
	switch {
	case keepGoing:
		return KeepGoing
	case several:
		return Suggest
	}
	return Stop
}

// Judge returns nil if the entry that failed with err is to be left out, and otherwise the
// error that ends the transfer. It takes the number of entries that are left out already.
func (p Policy) Judge(err error, already int) error {
	switch kind := fault.KindOf(err); {
	case p == Stop, kind == fault.Interrupted, kind == fault.Protocol:
		return err
	case p == Suggest:
		return fmt.Errorf("%w; udmsend --keep-going sends the rest", err)
	case p == Outdated:
		return fmt.Errorf("%w; the receiver's udm is too old for --keep-going to leave it out", err)
	case already >= framing.MaxOmissions:
		return fmt.Errorf("%w; --keep-going has left out %d others, which is its limit, so use --exclude", err, already)
	}
	return nil
}
