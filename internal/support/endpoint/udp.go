package endpoint

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strings"
)

const (
	udpScheme = "udp://"
	udpForms  = "write it like udp://:5000, udp://192.0.2.1:5000 or udp://[::1]:5000"
)

// IsUDP reports whether text starts with udp://, in any letter case.
func IsUDP(text string) bool {
	return len(text) >= len(udpScheme) && strings.EqualFold(text[:len(udpScheme)], udpScheme)
}

// ParseUDP reads udp://[HOST]:PORT, the input or output of a live feed. The default host is
// the IPv4 loopback address. An @ before the host, as VLC and ffmpeg write it, is ignored.
func ParseUDP(text string) (string, error) {
	if !IsUDP(text) {
		return "", errors.New(udpForms)
	}
	address := strings.TrimSuffix(strings.TrimPrefix(text[len(udpScheme):], "@"), "/")
	_, _, noPort := net.SplitHostPort(address)
	host, port, err := split(address)
	switch {
	case strings.Contains(address, "?"):
		return "", errors.New("udm takes no options after the address; leave out the ? and what follows it, which is for ffmpeg or the like")
	case strings.Contains(address, "@"):
		return "", errors.New("udm cannot choose the source of a multicast group; leave out what is before the @")
	case noPort != nil:
		return "", errors.New("it needs a colon and a port; " + udpForms)
	case err != nil:
		return "", fmt.Errorf("%w; %s", err, udpForms)
	case port == "0":
		return "", errors.New("the other program must know the port, so it cannot be 0; " + udpForms)
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}
