package remote

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/platform"
)

// A MissingError says that udm is not at the far end. Its text ends with Command.
type MissingError struct {
	Advice string
	// Command installs udm there, for the user who logs in.
	Command string
}

func (e *MissingError) Error() string { return e.Advice + " " + e.Command }

// explainMissing returns the error for a program that the script has not found. system is what the script
// has said of the far end. It only chooses among the known platforms, so none of it gets into a command.
func (c *Client) explainMissing(program, folder, system string) error {
	problem := fmt.Sprintf("%s is not found on %s; name its folder with --remote-path, or install udm there", program, c.Host)
	if folder != "" {
		problem = fmt.Sprintf("there is no %s in %q on %s; correct --remote-path, or install udm there", program, folder, c.Host)
	}
	facts := append(strings.Split(system, ","), "", "", "")
	target, known := platform.FromUname(facts[0], facts[1], facts[2] == "l")
	if !known {
		return fault.Other.Errorf("%s; no build is known for its system%s", problem, inBrackets(strings.TrimSpace(facts[0]+" "+facts[1])))
	}
	if from, ok := ownCommands(target, facts[3]); ok {
		return fault.Other.Wrap(&MissingError{problem + " with this command:", c.copyCommand(from, folder)})
	}
	from := "dist/" + target.Name() + "/"
	build := joinWords(slices.Concat([]string{"env"}, target.Environment(), []string{"go", "build", "-o", from, "./cmd/udmsend", "./cmd/udmrecv"})...)
	return fault.Other.Wrap(&MissingError{problem + " with this command, in a clone of udm's source:", build + " && " + c.copyCommand(from, folder)})
}

// copyCommand returns the command that copies both programs from a local folder to one at the far end.
func (c *Client) copyCommand(from, to string) string {
	if to == "" {
		to = ".local/bin"
	} else if to == "~" || strings.HasPrefix(to, "~/") { // A login starts in the home folder.
		to = "." + to[1:]
	} else if to[0] == '-' {
		to = "./" + to
	}
	ssh := append(slices.Clone(c.words), "-T") // The user's settings may ask for a terminal, which would garble the archive.
	unpack := joinWords("mkdir", "-p", to) + " && " + joinWords("tar", "-C", to, "-xof", "-")
	return joinWords("tar", "-C", from, "-chf", "-", "udmsend", "udmrecv") + " | " + joinWords(append(ssh, c.destination, unpack)...)
}

// ownCommands returns the folder of this program, if both programs are there and would run at the far end.
func ownCommands(target platform.Platform, farLibc string) (folder string, ok bool) {
	self, err := os.Executable()
	build, known := debug.ReadBuildInfo()
	if err != nil || !known || target.OS != runtime.GOOS || target.Arch != runtime.GOARCH {
		return "", false
	}
	folder = filepath.Dir(self)
	for _, program := range []string{"udmsend", "udmrecv"} {
		if _, err := os.Stat(filepath.Join(folder, program)); err != nil {
			return "", false
		}
	}
	has := func(setting string) bool {
		return slices.ContainsFunc(build.Settings, func(s debug.BuildSetting) bool { return s.Key+"="+s.Value == setting })
	}
	if target.OS == "linux" && !has("CGO_ENABLED=0") { // It then needs a C library as new as this machine's.
		ownLibc, _ := exec.Command("getconf", "GNU_LIBC_VERSION").Output()
		own := glibcRelease(string(ownLibc))
		return folder, has(target.Level) && own > 0 && glibcRelease(farLibc) >= own
	}
	return folder, has(target.Level)
}

var glibcVersion = regexp.MustCompile(`^glibc 2\.(\d+)`)

// glibcRelease returns 36 for "glibc 2.36", and 0 for another library.
func glibcRelease(version string) (release int) {
	if parts := glibcVersion.FindStringSubmatch(version); parts != nil {
		release, _ = strconv.Atoi(parts[1])
	}
	return release
}
