package socket

import (
	"bytes"
	"io"
	"net"
	"os/exec"
	"testing"
)

func TestAnotherProcesssConnectionIsFoundAndCounted(t *testing.T) {
	for _, address := range []string{"127.0.0.2:0", "[::1]:0"} {
		listener, err := net.Listen("tcp", address)
		if err != nil {
			t.Skip(err)
		}
		defer func() { _ = listener.Close() }()
		conn, err := net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = conn.Close() }()
		file, _ := conn.File()
		defer func() { _ = file.Close() }()
		holder := exec.Command("cat")
		holder.Stdout = file
		input, _ := holder.StdinPipe()
		if err := holder.Start(); err != nil {
			t.Fatal(err)
		}
		defer func() { _, _ = input.Close(), holder.Wait() }()
		peer, _ := listener.Accept()
		defer func() { _ = peer.Close() }()
		_, _ = input.Write(make([]byte, 1000))
		_, _ = io.ReadFull(peer, make([]byte, 1000))

		foreign, found := FindForeign(holder.Process.Pid)
		if !found || foreign.Local.String() != conn.LocalAddr().String() {
			t.Fatalf("found %+v, and not %v", foreign, conn.LocalAddr())
		}
		if _, err := exec.LookPath("ss"); err != nil {
			continue
		} else if said, _ := exec.Command("ss", "-Hti", "src", foreign.Local.String()).Output(); !bytes.Contains(said, []byte("bytes_sent:")) {
			continue // This kernel does not tell.
		}
		if got, ok := foreign.CountSegments(); !ok || got.BytesOut < 1000 || got.BytesOut != 1000*int64(1+got.Repeated) || got.BytesIn != 0 {
			t.Errorf("counted %+v, %v", got, ok)
		}
	}
}
