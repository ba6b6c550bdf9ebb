package tree

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// ErrPipe is matched by the error from Scan if the only path leads to a pipe, as a FIFO
// and /dev/fd/63 do. Such a path can be sent as a stream.
var ErrPipe = errors.New("is a pipe")

// operand adds one of the paths that the user gave.
func (sc *scanner) operand(ctx context.Context, path string) error {
	if sc.Contents {
		return sc.contents(ctx, path)
	}
	if ctx.Err() == nil {
		sc.finishRemovalsBeside(path)
	}
	if sc.remover != nil && removal.IsHidden(filepath.Base(path)) { // a shell's .* has matched it
		return nil
	}
	info, err := sc.stat(path)
	if err != nil {
		return sc.failed(filepath.Base(path), unreadable(path, err))
	}
	isPipe := info.Mode()&fs.ModeNamedPipe != 0
	if isPipe && len(sc.Paths) == 1 {
		return fault.Usage.Errorf("%q %w", path, ErrPipe)
	}
	name := sc.Name
	if name == "" {
		if name, err = baseName(path); err != nil {
			return err
		}
	}
	// Nobody names one folder in order to exclude it, but a shell's * may well name several.
	if sc.filter = sc.patterns.For(path); (!info.IsDir() || len(sc.Paths) > 1) && sc.filter.Match("", info.IsDir()) {
		return nil
	}
	switch other, taken := sc.source.operands[name]; {
	case isPipe:
		return fault.Usage.Errorf("%q is a pipe, which cannot be sent together with other paths; send it alone", path)
	case !info.IsDir() && !info.Mode().IsRegular():
		return fault.Usage.Errorf("%q is %s; to send what can be read from it, redirect it to standard input and give - as the path", path, fserror.Describe(info.Mode()))
	case taken:
		return fault.Usage.Errorf("%q and %q would both arrive as %q; send them one at a time, or send a folder that holds both", other, path, name)
	}
	sc.source.operands[name] = path
	before := sc.entries.Len()
	if err = sc.visit(ctx, name, child{kind: info.Mode().Type()}); sc.entries.Len() > before {
		sc.deletion.Operands = append(sc.deletion.Operands, path)
	}
	return err
}

// stat describes what a path leads to.
func (sc *scanner) stat(path string) (info fs.FileInfo, err error) {
	err = sc.watchdog.Call(path, func() (err error) {
		info, err = os.Stat(path)
		return err
	})
	return info, err
}

// baseName returns the name under which an operand arrives.
func baseName(path string) (string, error) {
	name := filepath.Base(path)
	if name == "." || name == ".." {
		resolved, err := realPath(path)
		if err != nil {
			return "", unreadable(path, err)
		}
		name = filepath.Base(resolved)
	}
	if !manifest.IsName(filepath.ToSlash(name)) {
		return "", fault.Usage.Errorf("%q has no name of its own; give it one with --name", path)
	}
	return name, nil
}

func compareNames(pathA, pathB string) int {
	a, _ := baseName(pathA) // operand reports a flaw
	b, _ := baseName(pathB)
	return cmp.Compare(a, b)
}

func realPath(path string) (string, error) {
	path, err := filepath.EvalSymlinks(path)
	if err != nil || filepath.IsAbs(path) {
		return path, err
	}
	here, err := os.Getwd()
	if err != nil {
		return "", err
	}
	here, err = filepath.EvalSymlinks(here)
	return filepath.Join(here, path), err
}
