package demo

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// A file is something to send. Its hash is computed independently of the transfer.
type file struct {
	path string
	size int64
	// weight is the size without long runs of zeros, which cost the links nothing.
	weight int64
	hash   [sha256.Size]byte
}

// A payload is the files of one run.
type payload []file

// inspect reads a whole file, to find its size, weight and hash.
func inspect(ctx context.Context, path string) (file, error) {
	f := file{path: path}
	if info, err := os.Stat(path); err != nil {
		return f, fault.Storage.Wrap(err)
	} else if !info.Mode().IsRegular() {
		return f, fault.Usage.Errorf("%s is not a regular file; udmsend takes folders and pipes", path)
	}
	source, err := os.Open(path)
	if err != nil {
		return f, fault.Storage.Wrap(err)
	}
	defer func() { _ = source.Close() }()
	hash, chunk, zeros := sha256.New(), make([]byte, 32<<10), make([]byte, 32<<10)
	for ctx.Err() == nil {
		n, err := source.Read(chunk)
		hash.Write(chunk[:n])
		f.size += int64(n)
		if !bytes.Equal(chunk[:n], zeros[:n]) {
			f.weight += int64(n)
		}
		if err == io.EOF {
			hash.Sum(f.hash[:0])
			return f, nil
		} else if err != nil {
			return f, fault.Storage.Wrap(err)
		}
	}
	return f, ctx.Err()
}

// writeRandom makes a file that does not compress.
func writeRandom(ctx context.Context, path string, size int64, seed uint64) (file, error) {
	out, err := os.Create(path)
	if err != nil {
		return file{}, fault.Storage.Wrap(err)
	}
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], seed)
	random := rand.NewChaCha8(key)
	const chunk = 1 << 20
	for left := size; left > 0 && err == nil && ctx.Err() == nil; left -= chunk {
		_, err = io.CopyN(out, random, min(left, chunk))
	}
	if err := errors.Join(err, out.Close()); err != nil {
		return file{}, fault.Storage.Wrap(err)
	}
	return inspect(ctx, path)
}

func (p payload) paths() (paths []string) {
	for _, f := range p {
		paths = append(paths, f.path)
	}
	return paths
}

func (p payload) total() (size, weight int64) {
	for _, f := range p {
		size, weight = size+f.size, weight+f.weight
	}
	return size, weight
}

// verify fails unless dir holds a true copy of every file.
func (p payload) verify(ctx context.Context, dir string) error {
	for _, original := range p {
		name := filepath.Base(original.path)
		received, err := inspect(ctx, filepath.Join(dir, name))
		if err != nil {
			return err
		}
		if received.hash != original.hash {
			return fault.Integrity.Errorf("the copy of %s differs from the original", name)
		}
	}
	return nil
}
