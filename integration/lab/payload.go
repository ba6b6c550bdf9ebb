package lab

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
)

// Random returns size bytes that do not compress, and are the same each time.
func Random(size int64) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), size) }

// RandomFile makes a file of Random bytes in Work, in place of the one before.
func (l *Lab) RandomFile(size int64) (string, error) {
	f, err := os.Create(filepath.Join(l.Work, "random"))
	if err != nil {
		return "", err
	}
	_, err = io.Copy(f, Random(size))
	// Syncing now keeps the writing of this file out of the measurement.
	return f.Name(), errors.Join(err, f.Sync(), f.Close())
}

// Compare fails unless duplicate is a true copy of the file or folder source.
func Compare(source, duplicate string) error {
	return filepath.WalkDir(source, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		want, err := checksum(path)
		got, copyErr := checksum(duplicate + strings.TrimPrefix(path, source))
		if err = errors.Join(err, copyErr); err == nil && got != want {
			err = fmt.Errorf("the copy of %s differs", path)
		}
		return err
	})
}

func checksum(path string) (uint32, error) {
	f, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	sum := crc32.NewIEEE()
	_, err = io.Copy(sum, f)
	return sum.Sum32(), errors.Join(err, f.Close())
}
