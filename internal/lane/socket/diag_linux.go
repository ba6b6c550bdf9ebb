package socket

import (
	"encoding/binary"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A diagRequest is a netlink header followed by a struct inet_diag_req_v2; see sock_diag(7).
type diagRequest struct {
	Header                          unix.NlMsghdr
	Family, Protocol, Extensions, _ uint8
	States                          uint32
	LocalPort, RemotePort           [2]byte
	Local, Remote                   [16]byte
	Device                          uint32
	Cookie                          [2]uint32
}

const (
	diagInfo        = 2  // INET_DIAG_INFO, the attribute that holds a struct tcp_info
	diagMessageSize = 72 // of the struct inet_diag_msg that comes before the attributes
	anyCookie       = ^uint32(0)
)

// CountSegments is the function of that name for a connection of another process. Any user may ask, but the
// kernel needs the module tcp_diag. The result is also false once the connection has gone.
func (f Foreign) CountSegments() (Segments, bool) {
	r := diagRequest{Family: unix.AF_INET6, Protocol: unix.IPPROTO_TCP, Extensions: 1 << (diagInfo - 1), Device: uint32(f.device), Cookie: [2]uint32{anyCookie, anyCookie}}
	if r.Header = (unix.NlMsghdr{Len: uint32(binary.Size(r)), Type: unix.SOCK_DIAG_BY_FAMILY, Flags: unix.NLM_F_REQUEST}); f.Local.Addr().Is4() {
		r.Family = unix.AF_INET
	}
	binary.BigEndian.PutUint16(r.LocalPort[:], f.Local.Port())
	binary.BigEndian.PutUint16(r.RemotePort[:], f.remote.Port())
	copy(r.Local[:], f.Local.Addr().AsSlice())
	copy(r.Remote[:], f.remote.Addr().AsSlice())
	request, _ := binary.Append(nil, binary.NativeEndian, r) // All its fields have a fixed size.

	answer, err := askKernel(unix.NETLINK_SOCK_DIAG, request)
	if err != nil || len(answer.Data) < diagMessageSize {
		return Segments{}, false
	}
	for rest := answer.Data[diagMessageSize:]; len(rest) >= unix.SizeofRtAttr; {
		length := min(max(int(binary.NativeEndian.Uint16(rest)), unix.SizeofRtAttr), len(rest))
		if binary.NativeEndian.Uint16(rest[2:]) == diagInfo {
			var info unix.TCPInfo // An older kernel fills only its first fields.
			copy((*[unix.SizeofTCPInfo]byte)(unsafe.Pointer(&info))[:], rest[unix.SizeofRtAttr:length])
			return segmentsOf(&info)
		}
		rest = rest[min((length+3)&^3, len(rest)):]
	}
	return Segments{}, false
}
