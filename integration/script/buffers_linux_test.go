package script

import (
	"log"
	"net"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"unsafe"

	quicgo "github.com/quic-go/quic-go"
	"golang.org/x/sys/unix"
)

func init() {
	programs["small-buffers"] = smallBuffers
	programs["bare-quic"] = bareQUIC
}

// small-buffers COMMAND ARG... runs a command whose sockets keep their default buffers,
// as on a machine with a low rmem_max. That setting belongs to the whole machine, so a
// seccomp filter makes the command's requests for larger buffers do nothing instead.
func smallBuffers() {
	runtime.LockOSThread() // The filter is this thread's, and outlives the exec.
	path, err := exec.LookPath(os.Args[1])
	if err == nil {
		err = ignoreBufferRequests()
	}
	if err == nil {
		err = syscall.Exec(path, os.Args[1:], os.Environ())
	}
	log.Fatal(err)
}

func ignoreBufferRequests() error {
	// These are offsets in struct seccomp_data, of the arguments' low halves if those come first.
	const call, level, option = 0, 24, 32
	const load, equals, answer = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ, unix.BPF_RET
	filter := []unix.SockFilter{
		{Code: load, K: call},
		{Code: equals, K: unix.SYS_SETSOCKOPT, Jf: 6},
		{Code: load, K: level},
		{Code: equals, K: unix.SOL_SOCKET, Jf: 4},
		{Code: load, K: option},
		{Code: equals, K: unix.SO_RCVBUF, Jt: 1},
		{Code: equals, K: unix.SO_RCVBUFFORCE, Jf: 1},
		{Code: answer, K: unix.SECCOMP_RET_ERRNO}, // Error number 0 is success.
		{Code: answer, K: unix.SECCOMP_RET_ALLOW},
	}
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return errno
	}
	return nil
}

// bare-quic only hands a socket to quic-go, and so shows what that logs when left alone.
func bareQUIC() {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err == nil {
		err = (&quicgo.Transport{Conn: socket}).Close()
	}
	if err != nil {
		log.Fatal(err)
	}
}
