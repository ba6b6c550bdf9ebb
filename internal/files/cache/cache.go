// Package cache keeps what udm remembers of earlier transfers, in a folder of bounded size.
//
// Whatever is read from it must prove itself, because a file may be lost, old or damaged. So
// nothing here is synced, and no failure is reported.
package cache

import (
	"crypto/rand"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/naming"
)

// The bounds of the folder. The files that were used longest ago give way.
const (
	maxBytes = 256 << 20
	maxFiles = 4096
	// Files of up to smallSize have room set aside, so that saving one need not measure the others.
	smallSize = 4 << 10
)

// A Cache is the path of the folder. The empty Cache remembers nothing.
type Cache string

// In returns the Cache in a state folder, which may be empty for the default one.
func In(state string) Cache {
	state, err := naming.StateFolder(state)
	if err != nil {
		return ""
	}
	return Cache(filepath.Join(state, "cache"))
}

// A File is the path of one thing that is remembered. The empty File remembers nothing.
type File string

// File returns the File for a key, which may be any texts.
func (c Cache) File(key ...string) File {
	if c == "" {
		return ""
	}
	return File(filepath.Join(string(c), naming.Hash(strings.Join(key, "\x00"))))
}

// Size returns the size of the File, or -1 if there is none that Load would read.
func (f File) Size() int64 {
	info, err := os.Lstat(string(f))
	if err != nil || !info.Mode().IsRegular() || info.Size() > maxBytes {
		return -1
	}
	return info.Size()
}

// Load returns what was saved, or nil.
func (f File) Load() []byte {
	if f.Size() <= 0 {
		return nil
	}
	content, _ := os.ReadFile(string(f))
	return content
}

// Touch notes that the File is still of use.
func (f File) Touch() { _ = os.Chtimes(string(f), time.Time{}, time.Now()) }

// Save replaces the File, and reports whether it could.
func (f File) Save(content []byte) bool {
	folder := filepath.Dir(string(f))
	if f == "" || os.MkdirAll(folder, 0o700) != nil {
		return false
	}
	if entries, _ := os.ReadDir(folder); len(content) > smallSize || len(entries) >= maxFiles {
		prune(folder, entries, maxBytes-maxFiles*smallSize-int64(len(content)), maxFiles*7/8)
	}
	temporary := filepath.Join(folder, naming.Hash(rand.Text())) // If it stays behind, it gives way like any other.
	if os.WriteFile(temporary, content, 0o600) != nil || os.Rename(temporary, string(f)) != nil {
		_ = os.Remove(temporary)
		return false
	}
	return true
}

// prune removes the oldest files until the others are within these bounds. The user chooses the
// folder, so only files with names like ours are touched.
func prune(folder string, entries []fs.DirEntry, bytes int64, files int) {
	var ours []fs.FileInfo
	for _, e := range entries {
		if info, err := e.Info(); err == nil && info.Mode().IsRegular() && naming.IsHash(e.Name()) {
			ours = append(ours, info)
		}
	}
	slices.SortFunc(ours, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for i, info := range ours {
		if bytes -= info.Size(); bytes < 0 || i >= files {
			_ = os.Remove(filepath.Join(folder, info.Name()))
		}
	}
}
