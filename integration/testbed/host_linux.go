package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

// A host is a network namespace, held by one thread. The sockets, devices and
// processes that this thread makes belong to the namespace, and the kernel
// removes it after the last of them.
type host struct{ jobs chan func() }

func newHost() (*host, error) {
	h := &host{make(chan func())}
	entered := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with the goroutine
		err := unix.Unshare(unix.CLONE_NEWNET)
		entered <- err
		if err != nil {
			return
		}
		for job := range h.jobs {
			job()
		}
	}()
	if err := <-entered; err != nil {
		return nil, fmt.Errorf("making a network namespace: %w", err)
	}
	return h, nil
}

func (h *host) close() { close(h.jobs) }

// inside runs job on the host's thread.
func inside[T any](h *host, job func() (T, error)) (result T, err error) {
	done := make(chan struct{})
	h.jobs <- func() {
		defer close(done)
		result, err = job()
	}
	<-done
	return result, err
}

// start starts a process, which the kernel kills if the host's thread ends first.
func (h *host) start(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &unix.SysProcAttr{Pdeathsig: unix.SIGKILL}
	_, err := inside(h, func() (*exec.Cmd, error) { return cmd, cmd.Start() })
	return err
}

// run runs a program to its end, and puts what it printed in any error. The end of its
// context kills the program's children too, such as the ssh of scp.
func (h *host) run(cmd *exec.Cmd) error {
	var output bytes.Buffer
	cmd.Stdout, cmd.Stderr = &output, &output
	cmd.SysProcAttr = &unix.SysProcAttr{Pdeathsig: unix.SIGKILL, Setpgid: true}
	cmd.Cancel = func() error { return unix.Kill(-cmd.Process.Pid, unix.SIGKILL) }
	if _, err := inside(h, func() (*exec.Cmd, error) { return cmd, cmd.Start() }); errors.Is(err, exec.ErrNotFound) {
		return fmt.Errorf("the %s command is missing; install it", cmd.Args[0])
	} else if err != nil {
		return err
	}
	if err := cmd.Wait(); err != nil {
		return fmt.Errorf("%s: %w: %q", cmd.Args[0], err, &output)
	}
	return nil
}

// ip runs commands of iproute2, one a line.
func (h *host) ip(commands string) error {
	cmd := exec.Command("ip", "-batch", "-")
	cmd.Stdin = strings.NewReader(commands)
	output, err := inside(h, cmd.CombinedOutput)
	if errors.Is(err, exec.ErrNotFound) {
		return errors.New("the ip command is missing; install iproute2")
	}
	if err != nil {
		return fmt.Errorf("ip: %w: %q", err, bytes.TrimSpace(output))
	}
	return nil
}

// sysctl sets one of the namespace's own settings, under /proc/sys/net.
func (h *host) sysctl(name, value string) error {
	_, err := inside(h, func() (string, error) {
		return name, os.WriteFile("/proc/sys/net/"+name, []byte(value), 0)
	})
	return err
}

// openTUN makes a device whose IP packets are read from and written to the file.
// Closing the file removes the device.
func (h *host) openTUN(name string) (*os.File, error) {
	return inside(h, func() (*os.File, error) {
		request, err := unix.NewIfreq(name)
		if err != nil {
			return nil, err
		}
		request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
		if err != nil {
			return nil, fmt.Errorf("opening /dev/net/tun: %w", err)
		}
		if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
			_ = unix.Close(fd)
			return nil, fmt.Errorf("making a TUN device: %w", err)
		}
		return os.NewFile(uintptr(fd), name), nil
	})
}
