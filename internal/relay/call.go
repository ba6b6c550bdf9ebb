package relay

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/relay/message"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// firstRepeat is the least time before a request is sent again. The pause then doubles.
	firstRepeat = 200 * time.Millisecond
	// answerTimeout is how long each of a call's two requests may go unanswered.
	answerTimeout = 5 * time.Second
)

// ErrRefused matches the error of a call that the relay has turned down. Calling by the other
// protocol would not help, but calling later may.
var ErrRefused = errors.New("the relay has refused the call")

type refused struct{ error }

func (r refused) Unwrap() []error { return []error{r.error, ErrRefused, lane.ErrNoAnswer} }

var (
	errFull = refused{fault.WithRemedy(errors.New("the relay is full"), "wait, or use another relay")}
	errDeaf = lane.Unanswered(fault.WithRemedy(errors.New("the other end is known at the relay, but does not answer"),
		"check that it is still running, and that its network is up"))
	errNeedsTCP = lane.Unanswered(fault.WithRemedy(errors.New("the other end reaches the relay only by TCP"),
		"let TCP through to the relay, and leave out the link option udp"))
)

func (c *Caller) absent() error {
	command := "udmrecv"
	if c.config.ListenerSends {
		command = "udmsend"
	}
	return refused{fault.WithRemedy(fmt.Errorf("no %s with this key is waiting at the relay", command),
		"start it with --relay and this relay's address, and check that it has this key, as its own or in its senders file")}
}

// A reply is a message from the relay, or the error of a read.
type reply struct {
	message.Message
	err error
}

// call asks the relay for a cookie, and then for the listener. It repeats its requests even on TCP,
// because the relay's packet to the listener may be lost.
func (c *Caller) call(ctx context.Context, send func([]byte) error, replies <-chan reply) (id message.ID, a answer, err error) {
	request, began := message.Message{Kind: message.Hello, ID: NewID()}, time.Now()
	timeout, repeat, pause := time.NewTimer(answerTimeout), time.NewTimer(0), firstRepeat
	defer timeout.Stop()
	defer repeat.Stop()
	silence := func() error {
		if request.Kind == message.Call {
			return errDeaf
		}
		return unreachable(c.place.Destination, lane.ErrNoAnswer)
	}
	for id = request.ID; ; {
		select {
		case <-ctx.Done():
			return id, a, silence()
		case <-timeout.C:
			return id, a, silence()
		case <-repeat.C:
			if err := send(request.Encode()); err != nil {
				return id, a, unreachable(c.place.Destination, err)
			}
			repeat.Reset(pause)
			pause *= 2
		case r := <-replies:
			switch {
			case r.err != nil:
				return id, a, unreachable(c.place.Destination, r.err)
			case r.ID != id:
			case r.Kind == message.Challenge && r.Cookie != request.Cookie:
				if request.Kind == message.Hello {
					pause = max(firstRepeat, 2*time.Since(began))
					timeout.Reset(answerTimeout)
					repeat.Reset(0)
				}
				request = c.request(r.Message)
			case r.Kind == message.Refusal && r.Reason == message.NoListener:
				return id, a, c.absent()
			case r.Kind == message.Refusal && r.Reason == message.Full:
				return id, a, errFull
			case r.Kind == message.Answer && c.seal.open(scope{kind: message.Answer, flow: id}, r.Body, a.layout):
				c.legs.Store(int32(a.legs))
				return id, a, nil
			}
		}
	}
}

func (c *Caller) request(challenge message.Message) message.Message {
	o := offer{dialler: c.config.Dialler, slot: c.config.Slot, backup: c.config.Backup, own: c.sockets.addresses()}
	return message.Message{
		Kind: message.Call, ID: challenge.ID, Cookie: challenge.Cookie, Tag: tagOf(c.config.Key, c.config.ListenerSends),
		Body: c.seal.close(scope{message.Call, challenge.ID, challenge.Observed}, o.layout),
	}
}
