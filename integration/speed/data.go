package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/udmtransfer/udm/integration/lab"
)

// textFile is the source of Go's standard library, repeated up to size. The
// repeats are too far apart for a block's compressor to see.
func (b *bench) textFile(size int64) (string, error) {
	root, err := exec.CommandContext(b.ctx, "go", "env", "GOROOT").Output()
	if err != nil {
		return "", err
	}
	path := filepath.Join(b.Work, "text")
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
func (b *bench) smallFiles(count int) (string, error) {
	root, content := filepath.Join(b.Work, "tree"+strconv.Itoa(count)), lab.Random(int64(count)*1000)
	for i := range count {
		folder := filepath.Join(root, strconv.Itoa(i/100))
		data, err := io.ReadAll(io.LimitReader(content, 1000))
		if err = errors.Join(err, os.MkdirAll(folder, 0o755), os.WriteFile(filepath.Join(folder, strconv.Itoa(i)), data, 0o644)); err != nil {
			return "", err
		}
	}
	return root, nil
}
