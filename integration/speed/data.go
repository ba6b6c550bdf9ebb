package main

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

func random(size int64) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), size) }

func writeFile(path string, content io.Reader) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(f, content)
	return errors.Join(err, f.Close())
}

func (l *lab) randomFile(size int64) (string, error) {
	path := filepath.Join(l.work, "random")
	return path, writeFile(path, random(size))
}

// textFile is the source of Go's standard library, repeated up to size. The
// repeats are too far apart for a block's compressor to see.
func (l *lab) textFile(size int64) (string, error) {
	root, err := exec.CommandContext(l.ctx, "go", "env", "GOROOT").Output()
	if err != nil {
		return "", err
	}
	path := filepath.Join(l.work, "text")
	f, err := os.Create(path)
	for source := filepath.Join(string(bytes.TrimSpace(root)), "src"); size > 0 && err == nil; {
		before := size
		err = filepath.WalkDir(source, func(name string, entry fs.DirEntry, err error) error {
			if err != nil || size == 0 || entry.IsDir() || !strings.HasSuffix(name, ".go") {
				return err
			}
			text, err := os.ReadFile(name)
			text = text[:min(size, int64(len(text)))]
			size -= int64(len(text))
			_, writeErr := f.Write(text)
			return errors.Join(err, writeErr)
		})
		if err == nil && size == before {
			err = fmt.Errorf("%s holds no Go files", source)
		}
	}
	return path, errors.Join(err, f.Close())
}

// smallFiles makes count files of 1 KB, a hundred to a folder.
func (l *lab) smallFiles(count int) (string, error) {
	root, content := filepath.Join(l.work, "tree"+strconv.Itoa(count)), random(int64(count)*1000)
	for i := range count {
		folder := filepath.Join(root, strconv.Itoa(i/100))
		err := os.MkdirAll(folder, 0o755)
		if err = errors.Join(err, writeFile(filepath.Join(folder, strconv.Itoa(i)), io.LimitReader(content, 1000))); err != nil {
			return "", err
		}
	}
	return root, nil
}

func sameTree(source, duplicate string) error {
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
