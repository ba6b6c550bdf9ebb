// Package state finds the folder for what udm remembers between runs.
package state

import (
	"crypto/sha256"
	"encoding/hex"
	"os"
	"os/user"
	"path/filepath"
	"runtime"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// Folder returns the given folder, or else udm's in the user's state folder. It
// need not exist.
func Folder(given string) (string, error) {
	if given != "" {
		return given, nil
	}
	base, err := userFolder()
	if err != nil {
		return "", fault.Usage.Errorf("there is no folder for udm's records: %w; name one with --state", err)
	}
	return filepath.Join(base, "udm"), nil
}

func userFolder() (string, error) {
	switch set := os.Getenv("XDG_STATE_HOME"); {
	case filepath.IsAbs(set):
		return set, nil
	case runtime.GOOS == "windows":
		return os.UserCacheDir() // LocalAppData, which stays with the machine
	case runtime.GOOS == "darwin":
		return os.UserConfigDir()
	}
	home, err := os.UserHomeDir()
	if err != nil { // a service may have no HOME
		account, lookUpErr := user.Current()
		if lookUpErr != nil {
			return "", err
		}
		home = account.HomeDir
	}
	return filepath.Join(home, ".local", "state"), nil
}

// FileName returns a name that any file system holds, for the record of a subject.
func FileName(subject string) string {
	sum := sha256.Sum256([]byte(subject))
	return hex.EncodeToString(sum[:16])
}
