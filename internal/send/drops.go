package send

import (
	"fmt"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/lane/socket"
)

// inputDrops watches for datagrams that were lost before they could be read.
type inputDrops struct {
	socket  syscall.Conn // nil if the input is no socket
	known   uint32
	checkAt time.Time
}

// check returns a warning if the socket has dropped more, but at most once a minute.
func (d *inputDrops) check(now time.Time) error {
	if d.socket == nil || now.Before(d.checkAt) {
		return nil
	}
	drops := socket.Drops(d.socket) - d.known
	if d.known, d.checkAt = d.known+drops, now.Add(time.Second); drops == 0 {
		return nil
	}
	d.checkAt = now.Add(time.Minute)
	return fmt.Errorf("the input's buffer overflowed and lost datagrams (%d); run sysctl -w net.core.rmem_max=8388608 as root and start again, or let the encoder send more evenly", drops)
}
