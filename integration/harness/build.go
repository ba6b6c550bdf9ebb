package harness

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
)

// A Target says how the commands are built. The zero value builds the module that holds
// the current folder, for this machine.
type Target struct {
	Source string   // a folder in the module
	Env    []string // such as GOARCH=386
	Race   bool
}

// Build puts udmsend and udmrecv into a folder that exists, and udmrelay unless there is a Source, which may predate it.
func Build(ctx context.Context, target Target, folder string) error {
	const commands = "github.com/udmtransfer/udm/cmd/"
	// Under sudo, git refuses to describe another user's repository.
	build := exec.CommandContext(ctx, "go", "build", "-buildvcs=false", fmt.Sprint("-race=", target.Race),
		"-o", folder, commands+"udmsend", commands+"udmrecv")
	if target.Source == "" {
		build.Args = append(build.Args, commands+"udmrelay")
	}
	build.Dir, build.Env = target.Source, append(os.Environ(), target.Env...)
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building udm, which needs its repository as the current folder: %w\n%s", err, output)
	}
	return nil
}

// UnderRaceDetector reports whether this program was built with -race.
func UnderRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
