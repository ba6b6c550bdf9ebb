package remote

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"net"
	"sync"

	"github.com/udmtransfer/udm/internal/lane/socket"
)

// A Tunnel carries the lane of one transfer through ssh.
//
// In a login for one transfer, it is simply the rest of the two streams. In a login that is kept, each end sends
// chunks with their length in two bytes, and an empty chunk once its transfer has returned.
type Tunnel struct {
	in      *bufio.Reader
	out     io.Writer
	chunked bool
	hangUp  func()                         // ends the streams; not called if they are chunked
	count   func() (socket.Segments, bool) // nil unless the kernel's counts are known

	ended    chan struct{}
	noteEnd  func()
	returned chan struct{}

	reading  sync.Mutex // guards the two fields below
	left     int        // bytes of the chunk that is being read
	readErr  error
	writing  sync.Mutex // guards the field below
	finished bool
}

func newTunnel(in *bufio.Reader, out io.Writer, chunked bool, hangUp func()) *Tunnel {
	t := &Tunnel{in: in, out: out, chunked: chunked, hangUp: hangUp, ended: make(chan struct{}), returned: make(chan struct{})}
	t.noteEnd = sync.OnceFunc(func() { close(t.ended) })
	return t
}

// Ended is closed once the Tunnel has been closed, or has been read to its end.
func (t *Tunnel) Ended() <-chan struct{} { return t.ended }

// Returned is closed once a Read has shown that the other end's transfer has returned. That is known only in a kept login.
func (t *Tunnel) Returned() <-chan struct{} { return t.returned }

// CountSegments implements socket.SegmentCounter.
func (t *Tunnel) CountSegments() (socket.Segments, bool) {
	if t.count == nil {
		return socket.Segments{}, false
	}
	return t.count()
}

func (t *Tunnel) Read(p []byte) (n int, err error) {
	t.reading.Lock()
	defer t.reading.Unlock()
	if t.chunked && t.left == 0 && t.readErr == nil {
		var length uint16
		if t.readErr = binary.Read(t.in, binary.BigEndian, &length); t.readErr == nil && length == 0 {
			t.readErr = io.EOF
			close(t.returned)
		}
		t.left = int(length)
	}
	if t.chunked {
		p = p[:min(len(p), t.left)]
	}
	if t.readErr == nil {
		n, t.readErr = t.in.Read(p)
		t.left -= n
	}
	if t.readErr != nil {
		t.noteEnd()
	}
	return n, t.readErr
}

func (t *Tunnel) Write(p []byte) (n int, err error) {
	if !t.chunked {
		return t.out.Write(p)
	}
	t.writing.Lock()
	defer t.writing.Unlock()
	if t.finished {
		return 0, net.ErrClosed
	}
	for n < len(p) {
		chunk := p[n:min(len(p), n+math.MaxUint16)]
		if _, err := t.out.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(chunk))), chunk...)); err != nil {
			return n, err
		}
		n += len(chunk)
	}
	return n, nil
}

// Close ends the Tunnel. In a kept login, a Read or Write that is under way goes on until the other
// end's transfer has returned too, or the login has ended.
func (t *Tunnel) Close() error {
	if t.noteEnd(); !t.chunked {
		t.hangUp()
	}
	return nil
}

// finish ends the chunks in both directions, so that lines may follow. If the streams fail, so do those lines.
func (t *Tunnel) finish() {
	var draining sync.WaitGroup
	defer draining.Wait()
	draining.Go(func() { _, _ = io.Copy(io.Discard, t) }) // Otherwise each end could wait for the other to read.
	t.writing.Lock()
	defer t.writing.Unlock()
	t.finished = true
	_, _ = t.out.Write([]byte{0, 0})
}
