package onfile

import (
	"context"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A File is what a command is told.
type File struct {
	Path, Sender string
	Size         int64
}

// A Command handles one file. It must return soon after ctx ends.
type Command func(ctx context.Context, f File) error

// Shell returns the Command that runs a line with the shell. The line gets this process's
// environment without the secret variables, and its standard output goes to stdout.
func Shell(line string, stdout *os.File, secrets ...string) (Command, error) {
	if runtime.GOOS == "windows" && hasUnquotedName(line) {
		return nil, fault.Usage.Errorf(`--on-file: put %%UDM_FILE%% inside double quotes, or cmd would run whatever follows an & in a file's name`)
	}
	inherited := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return slices.ContainsFunc(secrets, func(secret string) bool { return strings.EqualFold(name, secret) }) // Windows ignores the case.
	})
	return func(ctx context.Context, f File) error {
		own := []string{"UDM_FILE=" + f.Path, "UDM_SENDER=" + f.Sender, "UDM_SIZE=" + strconv.FormatInt(f.Size, 10)}
		return pipe.Run(ctx, line, slices.Concat(inherited, own), stdout)
	}, nil
}

// hasUnquotedName reports whether cmd.exe would take parts of a file's name for syntax, because it
// expands variables before it parses a line. Quotes prevent that, and no name on Windows has one.
func hasUnquotedName(line string) bool {
	quoted := false
	for line = strings.ToUpper(line); line != ""; line = line[1:] {
		switch {
		case line[0] == '"':
			quoted = !quoted
		case quoted:
		case strings.HasPrefix(line, "%UDM_FILE"):
			return true
		case strings.HasPrefix(line, `^^`), strings.HasPrefix(line, `^"`):
			line = line[1:]
		}
	}
	return false
}
