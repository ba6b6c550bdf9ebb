package remote

import (
	"bufio"
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
)

// Each end writes and reads any amount in each transfer. What follows must still start in the right place.
func TestAKeptLoginStaysInStepWhateverATransferLeavesUnread(t *testing.T) {
	const transfers = 30
	data := make([]byte, 200_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	sizes := func(end, transfer int) (written, read int) {
		r := rand.New(rand.NewPCG(uint64(end), uint64(transfer)))
		written = r.IntN(2) * r.IntN(len(data))
		return written, r.IntN(written + 1)
	}
	a, b := net.Pipe()
	var ends sync.WaitGroup
	defer ends.Wait()
	for end, conn := range []net.Conn{a, b} {
		ends.Go(func() {
			defer func() { _ = conn.Close() }()
			in := bufio.NewReader(conn)
			for transfer := range transfers {
				tunnel := newTunnel(in, conn, true, nil)
				written, mustArrive := sizes(end, transfer)
				_, toRead := sizes(1-end, transfer)
				var writing sync.WaitGroup
				arrived := make(chan struct{})
				writing.Go(func() {
					_, _ = tunnel.Write(data[:mustArrive])
					close(arrived)
					_, _ = tunnel.Write(data[mustArrive:written]) // This one races with finish.
				})
				got := make([]byte, toRead)
				if _, err := io.ReadFull(tunnel, got); err != nil || !bytes.Equal(got, data[:toRead]) {
					t.Errorf("transfer %d: %v", transfer, err)
					return
				}
				writing.Go(func() { _, _ = io.Copy(io.Discard, tunnel) })
				<-arrived
				tunnel.finish()
				writing.Wait()
				<-tunnel.Returned()
			}
		})
	}
}
