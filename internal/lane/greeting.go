package lane

import (
	"errors"
	"strings"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// MaxPending bounds the connections on a listener's socket that have not yet both
// proved the key and been admitted.
const MaxPending = 512

// HelloTimeout is how long a listener waits for a greeting after such a handshake.
func HelloTimeout(handshake time.Duration) time.Duration { return 5*time.Second + 4*handshake }

// ReadHello reads the frame that every lane begins with.
func ReadHello(l Lane) (*framing.Hello, error) {
	frame, err := l.Next()
	if err != nil {
		return nil, err
	}
	hello, ok := frame.(*framing.Hello)
	if !ok {
		return nil, fault.Protocol.Errorf("a lane began without a greeting")
	}
	return hello, nil
}

// IsBreach reports whether err says that the other end broke the protocol.
func IsBreach(err error) bool {
	return errors.Is(err, framing.ErrMalformed) || errors.Is(err, fault.Protocol)
}

// AnswerTo is the CloseReason for a caller whose greeting could not be read.
func AnswerTo(err error) CloseReason {
	if IsBreach(err) {
		return Ended(framing.Result{Code: uint8(fault.Protocol), Message: err.Error()})
	}
	return Retired
}

// RefusedCaller is the warning about that caller, at HOST:PORT, or nil if it is worth none.
func RefusedCaller(peer string, err error) error {
	if !IsBreach(err) {
		return nil
	}
	return fault.Protocol.Errorf("a caller at %s was refused: %w", strings.Trim(peer[:max(0, strings.LastIndexByte(peer, ':'))], "[]"), err)
}
