package lab

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
)

const (
	// SSHHost is the name by which a client knows an SSHD.
	SSHHost = "box"
	sshd    = "/usr/sbin/sshd" // it refuses to run by a relative name
)

// ErrNoSSHD means that OpenSSH is not installed, or that its server cannot run here.
var ErrNoSSHD = errors.New("sshd cannot run here")

// An SSHD is OpenSSH's server, which lets in the current user with a throwaway key.
type SSHD struct {
	// Key is the file of the private key. Config is the client's settings, for the -F of
	// ssh and scp.
	Key, Config string

	folder   string
	listener net.Listener
	serving  sync.WaitGroup
	mu       sync.Mutex
	calls    []*net.TCPConn
	closed   bool
}

// StartSSHD serves a TCP listener, which may be in any network namespace and must have
// an address that clients can dial. Its files go in folder, and settings are more lines
// of sshd_config. The listener is closed by Close, or by a failure.
func StartSSHD(listener net.Listener, folder, settings string) (*SSHD, error) {
	s := &SSHD{folder: folder, listener: listener}
	s.Key, s.Config = s.at("key"), s.at("client")
	if err := s.configure(settings); err != nil {
		_ = listener.Close()
		return nil, err
	}
	s.serving.Go(func() {
		for call, err := listener.Accept(); err == nil; call, err = listener.Accept() {
			s.serving.Go(func() { s.serve(call.(*net.TCPConn)) })
		}
	})
	return s, nil
}

// Command is ssh with its options, for UDM_SSH or the -e of rsync.
func (s *SSHD) Command() string { return "ssh -F " + strconv.Quote(s.Config) }

// Cut ends the connections that there are.
func (s *SSHD) Cut() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, call := range s.calls {
		_ = call.CloseRead() // it may have ended
		_ = call.CloseWrite()
	}
	s.calls = nil
}

// Close ends all connections, and waits for their servers to exit.
func (s *SSHD) Close() {
	_ = s.listener.Close()
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.Cut()
	s.serving.Wait()
}

func (s *SSHD) at(name string) string { return filepath.Join(s.folder, name) }

// configure leaves ciphers and the like at OpenSSH's defaults. One key serves as the
// host's and as the user's. The login gets another home, so that the user's start-up
// files cost it no time.
func (s *SSHD) configure(settings string) error {
	for _, program := range []string{"ssh", "ssh-keygen", sshd} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("%w: %s is missing; install OpenSSH's client and server", ErrNoSSHD, program)
		}
	}
	if output, err := exec.Command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", s.Key).CombinedOutput(); err != nil {
		return fmt.Errorf("ssh-keygen: %w: %q", err, bytes.TrimSpace(output))
	}
	host, port, err := net.SplitHostPort(s.listener.Addr().String())
	if err != nil {
		return err
	}
	server := fmt.Sprintf(`HostKey %q
AuthorizedKeysFile %q
StrictModes no
UsePAM no
PasswordAuthentication no
KbdInteractiveAuthentication no
Subsystem sftp internal-sftp
PermitUserRC no
SetEnv %q
%s
`, s.Key, s.Key+".pub", "HOME="+s.folder, settings)
	client := fmt.Sprintf(`Host %s
HostName %s
Port %s
IdentityFile %q
IdentitiesOnly yes
UserKnownHostsFile %q
StrictHostKeyChecking no
`, SSHHost, host, port, s.Key, s.at("known"))
	if err := errors.Join(os.WriteFile(s.at("server"), []byte(server), 0o600), os.WriteFile(s.Config, []byte(client), 0o600)); err != nil {
		return err
	}
	if output, err := exec.Command(sshd, "-t", "-f", s.at("server")).CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %q", ErrNoSSHD, bytes.TrimSpace(output))
	}
	return nil
}

// serve runs sshd as inetd would, so it needs no port or namespace of its own, and
// cannot outlive its connection.
func (s *SSHD) serve(call *net.TCPConn) {
	defer func() { _ = call.Close() }()
	s.mu.Lock()
	closed := s.closed
	s.calls = append(s.calls, call)
	s.mu.Unlock()
	if closed {
		return
	}
	socket, err := call.File()
	if err != nil {
		return
	}
	defer func() { _ = socket.Close() }()
	server := exec.Command(sshd, "-i", "-f", s.at("server"), "-E", s.at("log"))
	server.Stdin, server.Stdout = socket, socket
	_ = server.Run() // the client tells how it went
}
