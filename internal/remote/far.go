package remote

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/user"
	"path/filepath"
	"strings"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Near is the far end's connection to the near end, which started this process through ssh. It
// carries the Request and the Reply, and after that it is the tunnel for the transfer.
type Near struct {
	*bufio.Reader
	io.WriteCloser
}

// Accept reads the Request from the near end. The caller should report an error in the Reply.
func Accept(in io.Reader, out io.WriteCloser) (Near, Request, error) {
	near := Near{bufio.NewReader(in), out}
	var r Request
	line, err := readLine(near.Reader)
	switch {
	case err != nil || json.Unmarshal([]byte(line), &r) != nil || len(r.Paths) == 0:
		return near, r, fault.Usage.Errorf("%s is for the command that udm runs through ssh, and no request has come", FarFlag)
	case r.Version > latestVersion:
		return near, r, fault.Other.Errorf("its udm is too old for this request; update it")
	}
	return near, r, nil
}

// Reply answers the Request, and must be called only once. It fills in the local address at which
// sshd accepted the connection.
func (n Near) Reply(r Reply) error {
	if fields := strings.Fields(os.Getenv("SSH_CONNECTION")); len(fields) == 4 {
		r.Address = fields[2]
	}
	encoded, err := json.Marshal(r)
	if err == nil {
		_, err = fmt.Fprintf(n, "\n%s%s\n", markReply, encoded)
	}
	return err
}

// Resolve interprets a remote path as scp does. A relative path starts at the home folder, which
// is where ssh starts a command. A leading ~ or ~USER stands for a home folder, and no other
// character is special.
func Resolve(path string) (string, error) {
	if path == "" {
		return ".", nil
	}
	if path[0] != '~' {
		return path, nil
	}
	name, _, _ := strings.Cut(path[1:], "/")
	home, err := os.UserHomeDir()
	if name != "" {
		var owner *user.User
		if owner, err = user.Lookup(name); err == nil {
			home = owner.HomeDir
		}
	}
	if err != nil {
		return "", fault.Usage.Errorf("there is no home folder %q; write a file of that name as %q", "~"+name, "./"+path)
	}
	return home + filepath.FromSlash(path[1+len(name):]), nil
}
