//go:build linux

package systems

import "testing"

// TestPackages runs the tests of those packages whose code, or whose libraries' code, differs
// between systems. Under qemu, a test can neither start its own program nor trust control messages.
func TestPackages(t *testing.T) {
	eachSystem(t, func(t *testing.T, other *system) {
		other.prepare(t)
		test := func(args ...string) {
			if err := run(other.goCommand(append([]string{"test", "-count=1", "-vet=off", "-exec=" + other.emulator}, args...)...)); err != nil {
				t.Error(err)
			}
		}
		test("./internal/block", "./internal/outbox", "-run=BLAKE3|TheWatcher")
		if other == x86 {
			test("./gf", "./codec", "./framing", "./internal/files/...", "./internal/lane/socket", "./internal/quota")
		} else {
			test("./gf", "./codec", "./internal/files/osfile", "./internal/files/naming", "./internal/files/store/disk")
		}
		if other == windows {
			test("./internal/files/store", "./internal/files/filechange", "./internal/lane/socket", "./internal/quota")
		}
	})
}
