package pipe

import (
	"errors"
	"io"
	"os"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestAnInheritedPipeIsPolledAndLosesNothing(t *testing.T) {
	for _, endsFirst := range []bool{false, true} {
		var fds [2]int
		if err := syscall.Pipe2(fds[:], syscall.O_CLOEXEC); err != nil {
			t.Fatal(err)
		}
		inherited, writer := os.NewFile(uintptr(fds[0]), "in"), os.NewFile(uintptr(fds[1]), "out")
		finish := func() {
			if _, err := writer.WriteString("all of it"); err != nil {
				t.Error(err)
			}
			_ = writer.Close()
		}
		if endsFirst {
			finish()
		}
		polled, ok := Polled(inherited)
		if flags, _ := unix.FcntlInt(uintptr(fds[0]), unix.F_GETFL, 0); !ok || flags&unix.O_NONBLOCK != 0 {
			t.Fatalf("polled is %v, and the inherited file has the flags %#o", ok, flags)
		}
		if !endsFirst {
			// Only a read that waits in the poller can time out.
			_ = polled.SetReadDeadline(time.Now().Add(time.Millisecond))
			if _, err := polled.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("a read of the empty pipe gave %v", err)
			}
			_ = polled.SetReadDeadline(time.Time{})
			go finish()
		}
		if got, err := io.ReadAll(polled); string(got) != "all of it" || err != nil {
			t.Errorf("read %q, %v", got, err)
		}
		_, _ = polled.Close(), inherited.Close()
	}
}

func TestAnInheritedSocketIsSaidToBlock(t *testing.T) {
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	socket := os.NewFile(uintptr(fds[0]), "in")
	defer func() { _, _ = socket.Close(), syscall.Close(fds[1]) }()
	if same, ok := Polled(socket); same != socket || ok {
		t.Errorf("got %v, %v", same.Name(), ok)
	}
}
