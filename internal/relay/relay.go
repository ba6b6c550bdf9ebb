// Package relay lets the two ends of a transfer meet at a relay. A Caller is the dialler's side of
// one link, and a Listener is the other side of them all. Both give sockets on which lanes run as on
// any others. Beneath those, packets go through the relay until a direct path is found.
// docs/internals/relay.md has the design.
package relay

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/netip"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay/message"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Place is how one link or leg leaves this machine for a relay.
type Place struct {
	socket.Destination
	// Own are the addresses at which the other end might reach it directly, the best first.
	Own []netip.Addr
	// Index is that of the interface which Device names. It changes when a modem is plugged in again.
	Index int
}

// NewID returns a random ID.
func NewID() (id message.ID) {
	_, _ = rand.Read(id[:]) // Documented never to fail.
	return id
}

// unreachable explains an error in reaching a relay.
func unreachable(d socket.Destination, err error) error {
	explained := d.Explain(err)
	remedy := fault.RemedyOf(explained)
	if errors.Is(explained, socket.ErrClosedPort) || remedy == "" || remedy == fault.RemedyOf(lane.ErrNoAnswer) {
		remedy = "check the relay's address, that udmrelay runs there, and that TCP or UDP gets through to its port"
	}
	// The cause goes in as text, so that it is not explained a second time.
	return lane.Unanswered(fault.WithRemedy(fmt.Errorf("cannot reach the relay: %s", explained.Error()), remedy))
}

// readMessages passes a connection's messages to take, until that returns false or a read fails.
func readMessages(conn io.Reader, take func(message.Message) bool) error {
	for {
		packet, err := message.ReadFrame(conn)
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return errors.New("it has closed the connection")
		} else if err != nil {
			return err
		}
		if m, ok := message.Parse(packet); ok && !take(m) {
			return nil
		}
	}
}
