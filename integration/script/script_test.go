package script

import (
	"net"
	"os"
	"strconv"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/udmtransfer/udm/internal/cli"
	"github.com/udmtransfer/udm/internal/demo"
	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/transport"
)

// programs are what the scripts find in their PATH.
var programs = map[string]func(){
	"udmsend":  func() { os.Exit(cli.Send(os.Args[1:])) },
	"udmrecv":  func() { os.Exit(cli.Receive(os.Args[1:])) },
	"udmrelay": func() { os.Exit(cli.Relay(os.Args[1:])) },
	"udmdemo":  func() { os.Exit(demo.Main(os.Args[1:], os.Stdin, os.Stdout, os.Stderr)) },
}

func TestMain(m *testing.M) { testscript.Main(m, programs) }

// TestScripts gives each script a key in $UDM_KEY, another in $OTHER_KEY, the
// escape character in $ESC, and in $PORT a port of 127.0.0.1 that is taken and
// never answers. Listeners must ask for port 0 of a loopback address. The input
// of a feed cannot, and has $FREE_PORT.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			silent, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
			if err != nil {
				return err
			}
			env.Defer(func() { _ = silent.Close() })
			env.Setenv("PORT", strconv.Itoa(silent.LocalAddr().(*net.UDPAddr).Port))
			free, reservation, err := harness.ReserveUDPPort()
			if err != nil {
				return err
			}
			env.Defer(func() { _ = reservation.Close() })
			env.Setenv("FREE_PORT", strconv.Itoa(free))
			env.Setenv("XDG_STATE_HOME", t.TempDir()) // and not the user's own
			env.Setenv("ESC", "\x1b")
			env.Setenv("UDM_KEY", transport.NewKey().String())
			env.Setenv("OTHER_KEY", transport.NewKey().String())
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			env.Values[processes{}] = make(map[string]*harness.Process)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"run": run, "start": start, "await": await, "signal": signal, "finish": finish,
			"random": random, "expect": expect,
		},
	})
}

// random FILE SIZE writes bytes that do not compress.
func random(ts *testscript.TestScript, neg bool, args []string) {
	need(ts, !neg && len(args) == 2, "random FILE SIZE")
	size, err := units.ParseBytes(args[1])
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), harness.Noise("", int(size)), 0o666))
}

func need(ts *testscript.TestScript, ok bool, usage string) {
	if !ok {
		ts.Fatalf("usage: %s", usage)
	}
}
