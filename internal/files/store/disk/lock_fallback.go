package disk

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/naming"
)

// Where a file system has no locks, a small claim file takes the place of one. It names the
// process that holds it, and that process renews it often. The claim expires at once if the
// process is known to be dead, and otherwise when it has not been renewed for claimLife.
const claimLife = time.Minute

// ErrClaimLost says that a claim has expired, and may be another receiver's by now.
var ErrClaimLost = errors.New("another receiver has taken the transfer over")

func claimName(name string) string {
	return "." + naming.Hash(strings.ToLower(name)) + naming.ClaimSuffix
}

// machine returns the same text for all processes that share our process numbers.
func machine() string {
	host, _ := os.Hostname()
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	return host + namespace
}

func (f *File) claim() error {
	d, name := f.folder, claimName(f.name)
	marker, err := d.Create(name, 0o600)
	if errors.Is(err, fs.ErrExist) && !d.isClaimed(f.name) {
		if err = d.Remove(name); err == nil {
			marker, err = d.Create(name, 0o600)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return ErrLocked
	} else if err != nil {
		return err
	}
	text := fmt.Sprintf("%s\n%d\n%s\n", machine(), os.Getpid(), rand.Text())
	if err := cmp.Or(marker.WriteAt([]byte(text), 0), marker.Close()); err != nil {
		return errors.Join(err, d.Remove(name))
	}
	f.claimed = text
	return nil
}

func (d *Folder) readClaim(name string) string {
	marker, err := d.Open(claimName(name))
	if err != nil {
		return ""
	}
	defer func() { _ = marker.Close() }()
	text, _ := io.ReadAll(io.NewSectionReader(marker, 0, 1024)) // a short text matches nobody
	return string(text)
}

func (d *Folder) isClaimed(name string) bool {
	info, _ := d.Lstat(claimName(name))
	if info == nil || time.Since(info.ModTime()).Abs() > claimLife {
		return false
	}
	lines := strings.Split(d.readClaim(name), "\n")
	if len(lines) < 3 || lines[0] != machine() {
		return true
	}
	pid, err := strconv.Atoi(lines[1])
	return err != nil || mayBeRunning(pid)
}

// Renew keeps a claim from expiring, or fails with ErrClaimLost. For a real lock it does nothing.
func (f *File) Renew() error {
	if f.claimed == "" {
		return nil
	}
	if f.folder.readClaim(f.name) != f.claimed {
		return ErrClaimLost
	}
	return f.folder.SetTime(claimName(f.name), time.Now())
}

func (f *File) unclaim() error {
	if f.claimed == "" || f.folder.readClaim(f.name) != f.claimed {
		return nil
	}
	return f.folder.Remove(claimName(f.name))
}
