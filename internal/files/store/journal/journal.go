// Package journal encodes and decodes the record of which parts of which
// files have arrived. docs/internals/storage.md specifies the format.
package journal

import (
	"encoding/binary"
	"hash/crc32"
	"io/fs"

	"github.com/udmtransfer/udm/internal/files/manifest"
)

const (
	magic = "udmj\x01" // the last byte is the version

	headBytes  = 8        // a frame's length and checksum
	maxFrame   = 1 << 20  // the longest payload that is read
	splitFrame = 32 << 10 // a torn frame loses all that it holds, so frames stay small
)

// The types of frame.
const (
	typeNames   = 1
	typeSentAs  = 2
	typeSpans   = 3
	typeFolders = 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A Header says whose journal this is.
type Header struct {
	Names  []string // the top-level names that the transfer writes
	SentAs string   // the sender's name for the only one, if --out chose it
}

// A Span is a part of a file that was written to its partial file.
type Span struct {
	Path           string // slash-separated, from the receiving folder
	Offset, Length int64
}

// A Folder is one whose mode has yet to be set, by a later run if need be.
type Folder struct {
	Path string
	// Made says that the transfer made it. Otherwise it was there, with Mode, and has
	// been made writable for a moment.
	Made bool
	Mode fs.FileMode
}

// Encode returns the start of a journal.
func (h Header) Encode() []byte {
	e := Encoder{buf: []byte(magic)}
	for _, name := range h.Names {
		e.item(typeNames, name)
	}
	if h.SentAs != "" {
		e.item(typeSentAs, h.SentAs)
	}
	return e.Bytes()
}

// An Encoder makes frames to append to a journal. The zero Encoder is ready.
type Encoder struct {
	buf   []byte
	start int  // of the open frame
	kind  byte // of the open frame; zero if there is none
}

// Add records s.
func (e *Encoder) Add(s Span) {
	e.item(typeSpans, s.Path)
	e.buf = binary.AppendUvarint(e.buf, uint64(s.Offset))
	e.buf = binary.AppendUvarint(e.buf, uint64(s.Length))
}

// AddFolder records f.
func (e *Encoder) AddFolder(f Folder) {
	e.item(typeFolders, f.Path)
	modePlusOne := manifest.UnixMode(f.Mode) + 1
	if f.Made {
		modePlusOne = 0
	}
	e.buf = binary.AppendUvarint(e.buf, uint64(modePlusOne))
}

// Bytes returns the frames so far, in the Encoder's own buffer.
func (e *Encoder) Bytes() []byte {
	e.closeFrame()
	return e.buf
}

func (e *Encoder) item(kind byte, text string) {
	if kind != e.kind || len(e.buf)-e.start > splitFrame {
		e.closeFrame()
		e.start, e.kind = len(e.buf), kind
		e.buf = append(append(e.buf, make([]byte, headBytes)...), kind)
	}
	e.buf = append(binary.AppendUvarint(e.buf, uint64(len(text))), text...)
}

func (e *Encoder) closeFrame() {
	if e.kind == 0 {
		return
	}
	head, payload := e.buf[e.start:], e.buf[e.start+headBytes:]
	binary.LittleEndian.PutUint32(head, uint32(len(payload)))
	binary.LittleEndian.PutUint32(head[4:], crc32.Checksum(payload, castagnoli))
	e.kind = 0
}
