package lane

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// MaxPending bounds the connections on a listener's socket that have not been admitted yet,
// whether or not they have proved the key.
const MaxPending = 512

// HelloTimeout is how long a listener waits for a greeting, given how long the handshake took.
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

// AwaitHello is ReadHello at a listener. It closes the lane if that fails, or if ctx ends first.
func AwaitHello(ctx context.Context, l Lane) (*framing.Hello, error) {
	closed := make(chan struct{})
	stopTimeout := context.AfterFunc(ctx, func() {
		l.Close(Retired)
		close(closed)
	})
	hello, err := ReadHello(l)
	if !stopTimeout() {
		<-closed
		return nil, errors.Join(err, ctx.Err())
	}
	if err != nil {
		l.Close(RejectReason(err))
	}
	return hello, err
}

// IsProtocolError reports whether err says that the other end broke the protocol.
func IsProtocolError(err error) bool {
	return errors.Is(err, framing.ErrMalformed) || errors.Is(err, fault.Protocol)
}

// RejectReason returns the CloseReason for a caller whose greeting could not be read because of err.
func RejectReason(err error) CloseReason {
	if IsProtocolError(err) {
		return Ended(framing.Result{Code: uint8(fault.Protocol), Message: err.Error()})
	}
	return Retired
}

// RejectWarning returns the warning for the user about such a caller at HOST:PORT. It returns nil
// unless the caller broke the protocol.
func RejectWarning(peer string, err error) error {
	if !IsProtocolError(err) {
		return nil
	}
	return fault.Protocol.Errorf("a caller at %s was refused: %w", strings.Trim(peer[:max(0, strings.LastIndexByte(peer, ':'))], "[]"), err)
}
