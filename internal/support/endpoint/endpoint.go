// Package endpoint turns addresses as people type them into HOST:PORT.
package endpoint

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// DefaultPort is the UDP port of an address that names none.
const DefaultPort = "7457"

const forms = "write it like example.org, 192.0.2.1:7457 or [2001:db8::1]:7457"

// ParseRemote reads HOST[:PORT], an address to dial. It resolves nothing.
func ParseRemote(text string) (string, error) {
	host, port, err := split(text)
	switch {
	case err != nil:
		return "", fmt.Errorf("%w; %s", err, forms)
	case host == "":
		return "", errors.New("the host is missing; " + forms)
	case port == "0":
		return "", errors.New("port 0 cannot be dialled; " + forms)
	}
	return net.JoinHostPort(host, port), nil
}

// ParseLocal reads [HOST][:PORT] or a bare PORT, an address to listen on.
// Port 0 asks for any free port.
func ParseLocal(text string) (string, error) {
	text = strings.TrimSpace(text)
	if strings.Trim(text, "0123456789") == "" {
		text = ":" + text
	}
	host, port, err := split(text)
	if err != nil {
		return "", fmt.Errorf("%w; write it like :7457, 192.0.2.1:7457 or [::1]:7457", err)
	}
	return net.JoinHostPort(host, port), nil
}

func split(text string) (host, port string, err error) {
	text = strings.TrimSpace(text)
	if strings.Contains(text, "://") {
		return "", "", errors.New("an address is not a URL")
	}
	host, port = text, DefaultPort
	if inner, ok := strings.CutPrefix(text, "["); ok && strings.HasSuffix(inner, "]") && len(inner) > 1 {
		host = strings.TrimSuffix(inner, "]")
	} else if strings.HasPrefix(text, "[") || strings.Count(text, ":") == 1 {
		if host, port, err = net.SplitHostPort(text); err != nil {
			return "", "", fmt.Errorf("%q is not an address", text)
		}
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil {
		return "", "", fmt.Errorf("port %q is not a number from 1 to 65535", port)
	}
	if host != "" && !isIP(host) && !isHostName(host) {
		return "", "", fmt.Errorf("%q is neither an IP address nor a host name", host)
	}
	return host, strconv.FormatUint(number, 10), nil
}

func isIP(host string) bool {
	addr, err := netip.ParseAddr(host)
	return err == nil && !strings.ContainsAny(addr.Zone(), "[]")
}

// isHostName reports whether a resolver could look host up. Refusing other names at once spares
// the user a link that is retried until the timeout.
func isHostName(host string) bool {
	const (
		maxName, maxLabel = 253, 63
		digits            = "0123456789"
		allowed           = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ-_" + digits
	)
	host = strings.TrimSuffix(host, ".")
	for label := range strings.SplitSeq(host, ".") {
		if label == "" || len(label) > maxLabel || label[0] == '-' || strings.Trim(label, allowed) != "" {
			return false
		}
	}
	// Digits and dots alone are a mistyped IPv4 address.
	return len(host) <= maxName && strings.Trim(host, digits+".") != ""
}

// ErrNoInterface is wrapped by the error for a link whose interface does not exist at present.
var ErrNoInterface = errors.New("there is no such interface")
