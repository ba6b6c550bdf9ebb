package naming

import (
	"os"
	"os/user"
	"path/filepath"
	"runtime"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// StateFolder returns the given folder, or else udm's in the user's state folder. It
// need not exist.
func StateFolder(given string) (string, error) {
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
