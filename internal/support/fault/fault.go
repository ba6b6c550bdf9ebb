// Package fault sorts errors into the few kinds that both ends of a transfer
// agree on and that the commands turn into exit codes.
package fault

import (
	"context"
	"errors"
	"fmt"
)

// A Kind is a class of failure. It is an error itself, so that
// errors.Is(err, fault.Storage) works. The values travel on the wire.
type Kind uint8

// The kinds of failure.
const (
	Other       Kind = 1
	Usage       Kind = 2
	Key         Kind = 3
	Timeout     Kind = 4
	Storage     Kind = 5
	Integrity   Kind = 6
	Refused     Kind = 7
	Protocol    Kind = 8
	Interrupted Kind = 9
)

func (k Kind) Error() string {
	switch k {
	case Usage:
		return "invalid settings"
	case Key:
		return "the key does not match"
	case Timeout:
		return "no link made progress"
	case Storage:
		return "reading or writing files failed"
	case Integrity:
		return "the source changed or verification failed"
	case Refused:
		return "the transfer was refused"
	case Protocol:
		return "the other end broke the protocol"
	case Interrupted:
		return "interrupted"
	default:
		return "the transfer failed"
	}
}

// Wrap marks err as being of this kind and leaves its text alone.
// It returns nil for nil.
func (k Kind) Wrap(err error) error {
	if err == nil {
		return nil
	}
	return &marked{kind: k, cause: err}
}

// Errorf is fmt.Errorf for an error of this kind.
func (k Kind) Errorf(format string, args ...any) error {
	return k.Wrap(fmt.Errorf(format, args...))
}

// KindOf returns the outermost kind that err was marked with.
func KindOf(err error) Kind {
	if kind, ok := errors.AsType[Kind](err); ok {
		return kind
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return Interrupted
	}
	return Other
}

// Reported returns the kind for a failure code that came from the other end. Usage, Key and
// Interrupted become Other, because they would wrongly blame this end's settings, key or user.
func Reported(code uint8) Kind {
	if kind := Kind(code); kind >= Timeout && kind <= Protocol {
		return kind
	}
	return Other
}

type marked struct {
	kind  Kind
	cause error
}

func (m *marked) Error() string   { return m.cause.Error() }
func (m *marked) Unwrap() []error { return []error{m.kind, m.cause} }
