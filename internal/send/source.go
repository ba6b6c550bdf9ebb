package send

import (
	"context"
	"io"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/session"
)

// A Source is files or a stream that can be sent. It is a session.Side.
type Source struct {
	options Options
	stream  *stream // or else paths and name
	paths   []string
	name    string
	scanned *tree.Source // nil once released
}

// OpenStream returns the Source of a stream that arrives under a name.
func OpenStream(o Options, r io.Reader, name string) (*Source, error) {
	m, err := manifest.Stream(name)
	return &Source{options: o, stream: &stream{reader: r, manifest: m, turn: make(chan struct{}, 1)}}, err
}

// OpenFiles scans paths as tree.Scan does.
func OpenFiles(ctx context.Context, o Options, paths []string, name string, warn func(error)) (*Source, error) {
	scanned, err := tree.Scan(ctx, paths, name, warn)
	return &Source{options: o, paths: paths, name: name, scanned: scanned}, err
}

// Size is about how many bytes there are to send, or -1 if there is no scan to tell.
func (s *Source) Size() int64 {
	const perEntry = 64
	if s.scanned == nil {
		return -1
	}
	return s.scanned.Manifest().Size() + int64(s.scanned.Manifest().Len())*perEntry
}

// Release drops the scan, after which each session makes its own.
func (s *Source) Release() {
	if s.scanned != nil {
		_ = s.scanned.Close() // only ever read
		s.scanned = nil
	}
}

// NewRole implements session.Side.
func (s *Source) NewRole(func([]string)) (session.Role, session.Work) {
	sender := New(s.options)
	return sender, func(ctx context.Context) error {
		switch {
		case s.stream != nil:
			return s.stream.send(ctx, sender)
		case s.scanned != nil:
			return sender.SendFiles(ctx, s.scanned)
		}
		files, err := tree.Scan(ctx, s.paths, s.name, func(error) {})
		if err != nil {
			return err
		}
		defer func() { _ = files.Close() }()
		return sender.SendFiles(ctx, files)
	}
}

// Restartable implements session.Side. It is asked only between sessions.
func (s *Source) Restartable() error {
	if s.stream != nil && s.stream.pipe != nil {
		return session.StreamCut("read")
	}
	return nil
}
