package tree

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Scan lists the given files and folders and checks that they can be read.
// A symlink among paths is followed; one inside a folder stays a link. If
// rename is not empty, the only path is sent under that name. Special files
// inside folders are skipped and reported to warn, which may be nil.
func Scan(ctx context.Context, paths []string, rename string, warn func(error)) (*Source, error) {
	if rename != "" && len(paths) > 1 {
		return nil, fault.Usage.Errorf("--name renames one path, but %d were given; send them one at a time", len(paths))
	}
	if rename != "" && !manifest.IsName(rename) {
		return nil, fault.Usage.Errorf("%q cannot name a file; give --name a plain name, such as backup.tar", rename)
	}
	sc := scanner{warn: warn, operands: make(map[string]string, len(paths))}
	for _, path := range paths {
		if err := sc.operand(ctx, path, rename); err != nil {
			return nil, err
		}
	}
	m, err := manifest.New(sc.entries)
	if err != nil {
		return nil, err
	}
	// Once the clock has moved on, any write shows in the stamps.
	time.Sleep(time.Until(sc.settled))
	return &Source{manifest: m, operands: sc.operands, stamps: sc.stamps}, nil
}

type scanner struct {
	warn     func(error)
	operands map[string]string
	entries  []manifest.Entry
	stamps   []stamp.Stamp
	settled  time.Time
}

func (sc *scanner) operand(ctx context.Context, path, name string) error {
	info, err := os.Stat(path)
	if err != nil {
		return unreadable(path, err)
	}
	if !info.IsDir() && !info.Mode().IsRegular() {
		return fault.Usage.Errorf("%q is %s; to send what it yields, redirect it to standard input and give - as the path", path, special(info.Mode()))
	}
	if name == "" {
		if name, err = baseName(path); err != nil {
			return err
		}
	}
	if other, taken := sc.operands[name]; taken {
		return fault.Usage.Errorf("%q and %q would both arrive as %q; send them one at a time, or send a folder that holds both", other, path, name)
	}
	sc.operands[name] = path
	return sc.visit(ctx, path, name, info.Mode().Type())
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

// visit adds what lies at the local path as the entry with this name.
func (sc *scanner) visit(ctx context.Context, path, name string, kind fs.FileMode) error {
	if err := ctx.Err(); err != nil {
		return fault.Interrupted.Wrap(err)
	}
	if len(sc.entries) == manifest.MaxEntries {
		return fault.Usage.Errorf("there are more than %d files and folders; send fewer at a time, or pipe them through tar", manifest.MaxEntries)
	}
	var err error
	switch {
	case kind.IsDir():
		return sc.folder(ctx, path, name)
	case kind.IsRegular():
		err = sc.file(path, name)
	case kind&fs.ModeSymlink != 0:
		err = sc.symlink(path, name)
	case sc.warn != nil:
		sc.warn(fmt.Errorf("skipping %q, which is %s", path, special(kind)))
	}
	if err != nil {
		return unreadable(path, err)
	}
	return nil
}

func (sc *scanner) folder(ctx context.Context, path, name string) error {
	info, err := os.Stat(path)
	if err != nil {
		return unreadable(path, err)
	}
	children, err := os.ReadDir(path)
	if err != nil {
		return unreadable(path, err)
	}
	sc.add(manifest.Entry{Path: name, Kind: manifest.Dir}, info)
	for _, child := range children {
		if err := sc.visit(ctx, join(path, child.Name()), name+"/"+child.Name(), child.Type()); err != nil {
			return err
		}
	}
	return nil
}

// file opens the file, which is the only sure test that it can be read.
func (sc *scanner) file(path, name string) error {
	f, err := open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	sc.add(manifest.Entry{Path: name, Kind: manifest.File, Size: info.Size()}, info)
	now := time.Now()
	if settled := now.Add(stamp.Of(info).Unsettled(now)); settled.After(sc.settled) {
		sc.settled = settled
	}
	return nil
}

func (sc *scanner) symlink(path, name string) error {
	info, err := os.Lstat(path)
	if err != nil {
		return err
	}
	target, err := os.Readlink(path)
	if err != nil {
		return err
	}
	sc.add(manifest.Entry{Path: name, Kind: manifest.Symlink, Target: filepath.ToSlash(target)}, info)
	return nil
}

func (sc *scanner) add(e manifest.Entry, info fs.FileInfo) {
	e.Mode, e.ModTime = portableMode(info.Mode()), info.ModTime()
	sc.entries = append(sc.entries, e)
	sc.stamps = append(sc.stamps, stamp.Of(info))
}

// portableMode keeps what Windows reports as 0666 or 0777 from becoming
// writable by everyone on another system.
func portableMode(mode fs.FileMode) fs.FileMode {
	if runtime.GOOS == "windows" {
		return mode &^ 0o022
	}
	return mode
}

func special(mode fs.FileMode) string {
	switch {
	case mode&fs.ModeNamedPipe != 0:
		return "a FIFO"
	case mode&fs.ModeSocket != 0:
		return "a socket"
	case mode&fs.ModeDevice != 0:
		return "a device"
	default:
		return "a special file"
	}
}
