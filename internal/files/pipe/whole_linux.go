package pipe

import (
	"os"

	"golang.org/x/sys/unix"
)

// largestPipe is the size that Linux lets any user give a pipe, by default.
const largestPipe = 1 << 20

// makeRoom enlarges a pipe, if that is needed to write size bytes without blocking. It returns
// false if the reader must make the room.
func makeRoom(f *os.File, size int) bool {
	conn, err := f.SyscallConn()
	ready := true
	if err == nil {
		_ = conn.Control(func(fd uintptr) { ready = makeRoomIn(fd, size) }) // If f is closed, the write says so.
	}
	return ready
}

func makeRoomIn(fd uintptr, size int) bool {
	capacity, err := unix.FcntlInt(fd, unix.F_GETPIPE_SZ, 0)
	if err != nil {
		return true // It is no pipe.
	}
	queued, err := unix.IoctlGetUint32(int(fd), unix.TIOCINQ)
	// A pipe is a ring of pages, and any two neighbours hold more than one page of data.
	need := 2*int(queued) + size + 3*os.Getpagesize()
	if need > capacity && capacity < largestPipe {
		if grown, err := unix.FcntlInt(fd, unix.F_SETPIPE_SZ, min(need, largestPipe)); err == nil {
			capacity = grown
		}
	}
	return err != nil || need <= capacity || queued == 0 || hasNoReader(fd)
}

func hasNoReader(fd uintptr) bool {
	polled := []unix.PollFd{{Fd: int32(fd)}}
	_, err := unix.Poll(polled, 0)
	return err == nil && polled[0].Revents&unix.POLLERR != 0
}
