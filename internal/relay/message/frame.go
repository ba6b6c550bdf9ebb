package message

import (
	"encoding/binary"
	"errors"
	"io"
)

// ErrNotAMessage says that a stream holds something else than this protocol.
var ErrNotAMessage = errors.New("it does not speak the protocol of udmrelay")

// Frame returns a message as it goes over TCP, after its size in two bytes. A dialler ends its
// messages with an empty frame, and all that follows is for the listener.
func Frame(packet []byte) []byte {
	return append(binary.BigEndian.AppendUint16(nil, uint16(len(packet))), packet...)
}

// ReadFrame is the inverse of Frame. It reads no further than the frame's end.
func ReadFrame(r io.Reader) ([]byte, error) {
	var head [2]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint16(head[:])
	if size > MaxSize {
		return nil, ErrNotAMessage
	}
	packet := make([]byte, size)
	_, err := io.ReadFull(r, packet)
	return packet, err
}
