package framing

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// readAhead is small so that symbols bypass the buffer on their way to the
// caller's memory.
const readAhead = 64

// A Reader reads frames from one stream.
type Reader struct {
	in      *bufio.Reader
	unread  int // bytes of the current frame that are still in the stream
	symbols Symbols
}

// NewReader returns a Reader of the frames in r.
func NewReader(r io.Reader) *Reader {
	return &Reader{in: bufio.NewReaderSize(r, readAhead)}
}

// Next returns the next frame. It skips frames of unknown types, and whatever was left unread of
// the last frame. A *Symbols is valid only until the next call; the caller may keep other frames.
// The error is io.EOF only if the stream ends between frames.
func (r *Reader) Next() (Frame, error) {
	for {
		if _, err := r.in.Discard(r.unread); err != nil {
			return nil, midFrameError(err)
		}
		r.unread = 0
		if _, err := r.in.Peek(1); err != nil {
			return nil, err
		}
		kind, err := r.readHead()
		if err != nil {
			return nil, err
		}
		var frame Frame
		switch kind {
		case typeSymbols:
			return r.readSymbols()
		case typeHello:
			frame = new(Hello)
		case typeReport:
			frame = new(Report)
		case typePlan:
			frame = new(Plan)
		case typePulse:
			frame = new(Pulse)
		case typeResult:
			frame = new(Result)
		case typeOmissions:
			frame = new(Omissions)
		case typeReceipt:
			frame = new(Receipt)
		case typeClosing:
			frame = new(Closing)
		case typeOrders:
			frame = new(Orders)
		case typeWait:
			frame = new(Wait)
		case typeQuery:
			frame = new(Query)
		case typeAnswers:
			frame = new(Answers)
		default:
			if frame = newFeedFrame(kind); frame == nil {
				continue
			}
		}
		return r.readControl(frame)
	}
}

// ReadSymbol fills p with the next symbol of the current *Symbols frame.
func (r *Reader) ReadSymbol(p []byte) error {
	if len(p) != r.symbols.Size || len(p) > r.unread {
		return errors.New("framing: no symbol of that size comes next")
	}
	r.unread -= len(p)
	_, err := io.ReadFull(r.in, p)
	return midFrameError(err)
}

func (r *Reader) readHead() (kind uint64, err error) {
	var room [2 * binary.MaxVarintLen64]byte
	head, err := r.readNumbers(room[:0], 2, len(room))
	if err != nil {
		return 0, err
	}
	p := parser{rest: head}
	kind = p.bits("frame type")
	limit := maxControl
	if kind == typeSymbols {
		limit = maxSymbols
	}
	r.unread = p.int("frame length", 0, limit)
	return kind, p.err
}

// readNumbers appends the bytes of the next count integers to b, up to limit. It
// never waits for a byte beyond them, which might not have been sent yet.
func (r *Reader) readNumbers(b []byte, count, limit int) ([]byte, error) {
	for count > 0 && len(b) < limit {
		c, err := r.in.ReadByte()
		if err != nil {
			return nil, midFrameError(err)
		}
		if b = append(b, c); c < 0x80 {
			count--
		}
	}
	return b, nil
}

func (r *Reader) readSymbols() (Frame, error) {
	const fieldCount = 6
	var room [fieldCount * binary.MaxVarintLen64]byte
	fields, err := r.readNumbers(room[:0], fieldCount, min(len(room), r.unread))
	if err != nil {
		return nil, err
	}
	p, s := parser{rest: fields}, &r.symbols
	s.parseFields(&p)
	if r.unread -= len(fields); r.unread != s.Count*s.Size {
		p.failf("%d symbols of %d bytes do not fill their frame", s.Count, s.Size)
	}
	if p.err != nil {
		return nil, p.err
	}
	return s, nil
}

// readControl ignores bytes after the known fields, where later versions may
// add more.
func (r *Reader) readControl(frame Frame) (Frame, error) {
	p := parser{rest: make([]byte, r.unread)}
	r.unread = 0
	if _, err := io.ReadFull(r.in, p.rest); err != nil {
		return nil, midFrameError(err)
	}
	if frame.parseFields(&p); p.err != nil {
		return nil, p.err
	}
	return frame, nil
}

// midFrameError turns the end of the stream inside a frame into ErrMalformed.
func midFrameError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w: the stream ends inside it", ErrMalformed)
	}
	return err
}
