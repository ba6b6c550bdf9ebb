package manifest

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// minEntryBytes is the size of the shortest entry, a folder with a name of one byte. It
// keeps a false count from making the parser allocate more than the real bytes justify.
const minEntryBytes = 6

// Parse checks and decodes a peer's manifest. It does not keep b.
func Parse(b []byte) (*Manifest, error) { return parse(b, fault.Protocol) }

// A parser reads one manifest. After a failure its reads return zero.
type parser struct {
	m         *Manifest
	rest      []byte
	errorKind fault.Kind // the kind of error for a broken format or limit
	broken    bool

	seconds, nanos int64 // of the previous entry
}

func parse(b []byte, errorKind fault.Kind) (*Manifest, error) {
	if len(b) > MaxBytes {
		return nil, errorKind.Errorf("the list of files takes more than %d MiB; send fewer at a time, or pipe them through tar", MaxBytes>>20)
	}
	p := &parser{m: &Manifest{}, rest: b, errorKind: errorKind}
	count, err := p.header()
	if err != nil {
		return nil, err
	}
	p.m.encoded, p.m.nodes = string(b), make([]node, 0, count)
	for range count {
		if err := p.entry(count == 1); err != nil {
			return nil, err
		}
	}
	if len(p.rest) > 0 || p.m.version == growthVersion && !p.m.HasGrowth() {
		return nil, p.malformed()
	}
	if err := p.m.index(); err != nil {
		return nil, err
	}
	return p.m, nil
}

func (p *parser) header() (int, error) {
	size := len(p.rest)
	v := p.uvarint()
	if v != plainVersion && v != growthVersion && !p.broken {
		return 0, p.errorKind.Errorf("the list of files has the unknown version %d; use the same release on both ends", v)
	}
	p.m.version = byte(v)
	extensionLen := p.uvarint()
	p.m.extensionAt, p.m.extensionLen = uint32(size-len(p.rest)), uint32(extensionLen)
	extension := p.rest[:min(extensionLen, uint64(len(p.rest)))]
	p.take(extensionLen)
	var ok bool
	if p.m.header, ok = parseHeader(extension); !ok {
		return 0, p.malformed()
	}
	switch count := p.uvarint(); {
	case count > MaxEntries:
		return 0, p.errorKind.Errorf("%d files and folders are more than the limit of %d; send fewer at a time, or pipe them through tar", count, MaxEntries)
	case p.broken || count > uint64(len(p.rest)/minEntryBytes):
		return 0, p.malformed()
	case count == 0:
		return 0, p.errorKind.Errorf("the list of files is empty; name a file or folder to send")
	default:
		return int(count), nil
	}
}

func (p *parser) entry(alone bool) error {
	head, back := p.uvarint(), p.uvarint()
	p.seconds += p.varint()
	p.nanos += p.varint()
	kind, nameLen := Kind(head&kindMask), p.uvarint()
	var sizePlusOne, targetLen uint64
	switch kind {
	case File:
		sizePlusOne = p.uvarint()
	case Symlink:
		targetLen = p.uvarint()
	}
	nameAt := len(p.m.encoded) - len(p.rest)
	name, target := p.take(nameLen), p.take(targetLen)
	var extension []byte
	if head&hasExtension != 0 {
		length := p.uvarint()
		rest := p.rest
		extension = rest[:len(p.take(length))]
	}
	if p.broken || kind > Symlink || back > uint64(len(p.m.nodes)) || p.nanos < 0 || p.nanos >= 1e9 {
		return p.malformed()
	}
	n := node{
		start: p.m.size, seconds: p.seconds, nanos: int32(p.nanos), parent: -1, kind: kind,
		nameAt: uint32(nameAt), nameLen: uint16(nameLen), targetLen: uint16(targetLen),
		mode: uint16(head >> modeShift),
	}
	if back > 0 {
		n.parent = int32(len(p.m.nodes) - int(back))
	}
	if err := p.place(&n, name, target); err != nil {
		return err
	}
	p.m.nodes = append(p.m.nodes, n)
	if p.m.addFingerprint(fieldBytes(extension, tagFingerprint)); len(extension) == fingerprintField && p.m.Fingerprint(len(p.m.nodes)-1) != 0 {
		extension = nil // There is no other field to look for.
	}
	p.m.addOrigin(field(extension, tagOrigin), field(extension, tagFolderInode))
	if kind != File {
		return nil
	}
	if err := p.addFile(sizePlusOne, alone); err != nil {
		return err
	}
	if err := p.addGrowth(fieldBytes(extension, tagGrowth)); err != nil {
		return err
	}
	p.m.addLink(field(extension, tagLink))
	return nil
}

// place checks where n lies, and sets its depth and path length.
func (p *parser) place(n *node, name, target string) error {
	parent, pathLen := node{kind: Dir}, len(name)
	if n.parent >= 0 {
		parent = p.m.nodes[n.parent]
		pathLen += int(parent.pathLen) + 1
	}
	path := func() string {
		if n.parent < 0 {
			return name
		}
		return p.m.Path(int(n.parent)) + "/" + name[:min(len(name), MaxName)]
	}
	switch {
	case !fits(len(name), pathLen, int(parent.depth)+1, len(target)):
		return p.errorKind.Wrap(pastLimit(path()))
	case !IsName(name):
		return unsafePath(path(), "a part of it is not a plain name")
	case parent.kind != Dir:
		return unsafePath(path(), "it leads through a file or symlink")
	case n.kind == Symlink && (target == "" || strings.Contains(target, "\x00")):
		return unsafePath(path(), "its target is empty or holds a NUL byte")
	}
	n.pathLen, n.depth = uint16(pathLen), parent.depth+1
	return nil
}

func (p *parser) addFile(sizePlusOne uint64, alone bool) error {
	p.m.files++
	switch {
	case sizePlusOne == 0 && alone:
		p.m.size = -1
	case sizePlusOne == 0:
		return p.errorKind.Errorf("%q has no known size, so it must be sent alone", p.m.Path(len(p.m.nodes)-1))
	case sizePlusOne-1 > uint64(MaxSize-p.m.size):
		return p.errorKind.Errorf("%q takes the transfer past the limit of 1 EiB; send less at a time", p.m.Path(len(p.m.nodes)-1))
	default:
		p.m.size += int64(sizePlusOne - 1)
	}
	return nil
}

func (p *parser) uvarint() uint64 {
	v, n := binary.Uvarint(p.rest)
	if n <= 0 {
		p.broken, p.rest = true, nil
		return 0
	}
	p.rest = p.rest[n:]
	return v
}

func (p *parser) varint() int64 {
	v := p.uvarint()
	return int64(v>>1) ^ -int64(v&1)
}

// take skips n bytes. Once the header is read, it also returns them.
func (p *parser) take(n uint64) string {
	if n > uint64(len(p.rest)) {
		p.broken, p.rest = true, nil
		return ""
	}
	at := len(p.m.encoded) - len(p.rest)
	p.rest = p.rest[n:]
	if at < 0 || n == 0 {
		return ""
	}
	return p.m.encoded[at : at+int(n)]
}

func (p *parser) malformed() error {
	return p.errorKind.Errorf("the list of files is malformed; use the same release on both ends")
}

// index sorts the entries for Child, which also brings duplicates together.
func (m *Manifest) index() error {
	// Counting them into their folders first leaves little to sort, because a scan sorts each folder.
	next := make([]int32, len(m.nodes)+2)
	for i := range m.nodes {
		next[m.Parent(i)+2]++
	}
	for i := 1; i < len(next); i++ {
		next[i] += next[i-1]
	}
	m.byName = make([]int32, len(m.nodes))
	for i := range m.nodes {
		at := &next[m.Parent(i)+1]
		m.byName[*at], *at = int32(i), *at+1
	}
	order := func(a, b int32) int { return m.compare(m.Parent(int(a)), m.Base(int(a)), b) }
	slices.SortFunc(m.byName, order)
	for k, i := range m.byName[1:] {
		if order(m.byName[k], i) == 0 {
			return unsafePath(m.Path(int(i)), "it is listed twice")
		}
	}
	return nil
}

func (m *Manifest) compare(parent int, name string, i int32) int {
	if c := cmp.Compare(parent, m.Parent(int(i))); c != 0 {
		return c
	}
	return strings.Compare(name, m.Base(int(i)))
}

// IsName reports whether name may be one component of a path.
func IsName(name string) bool {
	return name != "" && name != "." && name != ".." && !strings.ContainsAny(name, "/\x00")
}

// CheckLimits returns an error if no manifest can hold e.
func CheckLimits(e Entry) error {
	if !fits(len(e.Path)-1-strings.LastIndexByte(e.Path, '/'), len(e.Path), strings.Count(e.Path, "/")+1, len(e.Target)) {
		return fault.Usage.Wrap(pastLimit(e.Path))
	}
	return nil
}

func fits(name, path, depth, target int) bool {
	return name <= MaxName && path <= MaxPath && depth <= MaxDepth && target <= MaxPath
}

func pastLimit(path string) error {
	return fmt.Errorf("the entry that starts %.80q is past a limit (%d bytes a name, %d a path or link target, %d levels); shorten it",
		path, MaxName, MaxPath, MaxDepth)
}

func unsafePath(path, reason string) error {
	return fault.Refused.Errorf("the path %q is unsafe: %s; send it under another name", path, reason)
}
