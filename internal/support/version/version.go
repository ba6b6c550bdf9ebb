// Package version says which build of udm is running.
package version

import (
	"cmp"
	"runtime"
	"runtime/debug"
)

// release is set by the linker, on the orders of internal/release.
var release string

// Line is a command's answer to --version. Outside a release it gives the tag or
// commit that the go command recorded.
func Line(command string) string {
	recorded := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		recorded = info.Main.Version
	}
	return command + " " + cmp.Or(release, recorded, "(unknown)") + " " + runtime.Version() + " " + runtime.GOOS + "/" + runtime.GOARCH
}
