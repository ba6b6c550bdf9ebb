package journal

import (
	"bufio"
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"

	"github.com/udmtransfer/udm/internal/files/manifest"
)

// Read decodes a journal up to its first flaw, be that a torn write, garbage,
// an unknown version or a failed read: a journal is a hint, so none of these
// is an error. It passes each span to visit, or stops before the first one if
// visit is nil. It returns the length of the intact part that it read.
func Read(r io.Reader, visit func(Span)) (h Header, intact int64) {
	return ReadAll(r, visit, func(Folder) {})
}

// ReadAll is Read for a caller that wants the folders too.
func ReadAll(r io.Reader, visit func(Span), visitFolder func(Folder)) (h Header, intact int64) {
	in := bufio.NewReader(r)
	if start, _ := in.Peek(len(magic)); string(start) != magic {
		return Header{}, 0
	}
	_, _ = in.Discard(len(magic)) // peeked above
	intact = int64(len(magic))
	for payload := readFrame(in, nil); payload != nil; payload = readFrame(in, payload) {
		d := decoder{rest: payload[1:]}
		switch payload[0] {
		case typeNames:
			h.Names = d.names(h.Names)
		case typeSentAs:
			h.SentAs = d.text()
		case typeSpans:
			if visit == nil {
				return h, intact
			}
			d.spans(visit)
		case typeFolders:
			d.folders(visitFolder)
		}
		if d.broken {
			break
		}
		intact += int64(headBytes + len(payload))
	}
	return h, intact
}

// readFrame returns the next payload, which reuses buf, or nil.
func readFrame(in io.Reader, buf []byte) []byte {
	var head [headBytes]byte
	if _, err := io.ReadFull(in, head[:]); err != nil {
		return nil
	}
	n := binary.LittleEndian.Uint32(head[:])
	if n == 0 || n > maxFrame {
		return nil
	}
	buf = slices.Grow(buf[:0], int(n))[:n]
	if _, err := io.ReadFull(in, buf); err != nil {
		return nil
	}
	if crc32.Checksum(buf, castagnoli) != binary.LittleEndian.Uint32(head[4:]) {
		return nil
	}
	return buf
}

type decoder struct {
	rest   []byte
	broken bool
}

func (d *decoder) names(names []string) []string {
	for len(d.rest) > 0 {
		name := d.text()
		if !manifest.IsName(name) || len(names) == manifest.MaxEntries {
			d.broken = true
			break
		}
		names = append(names, name)
	}
	return names
}

func (d *decoder) spans(visit func(Span)) {
	for len(d.rest) > 0 {
		if s := (Span{Path: d.text(), Offset: d.number(), Length: d.number()}); !d.broken {
			visit(s)
		}
	}
}

func (d *decoder) folders(visit func(Folder)) {
	for len(d.rest) > 0 {
		path, bits := d.text(), d.number()-1
		f := Folder{Path: path, Made: bits < 0}
		if !f.Made {
			f.Mode = manifest.FileMode(uint16(bits))
		}
		if !d.broken {
			visit(f)
		}
	}
}

func (d *decoder) number() int64 {
	v, n := binary.Uvarint(d.rest)
	if n <= 0 || v > manifest.MaxSize {
		d.broken, d.rest = true, nil
		return 0
	}
	d.rest = d.rest[n:]
	return int64(v)
}

func (d *decoder) text() string {
	n := d.number()
	if n > int64(len(d.rest)) {
		d.broken, d.rest = true, nil
		return ""
	}
	text := string(d.rest[:n])
	d.rest = d.rest[n:]
	return text
}
