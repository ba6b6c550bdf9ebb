package script

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/rogpeppe/go-internal/testscript"
)

// These commands stand in for testscript's exec, which can neither check an
// exit code nor read the output of a process that is still running.

// processes is the key under which a script keeps its processes, by name.
type processes struct{}

func running(ts *testscript.TestScript) map[string]*harness.Process {
	return ts.Value(processes{}).(map[string]*harness.Process)
}

// start NAME [<FILE] [>closed|>full] COMMAND ARG... runs a command in the
// background, with its output in NAME.out, or a pipe, and NAME.err.
func start(ts *testscript.TestScript, neg bool, args []string) {
	need(ts, !neg && len(args) >= 2, "start NAME [<FILE] [>closed|>full] COMMAND ARG...")
	name, args := args[0], args[1:]
	own := func(f *os.File, err error) *os.File {
		ts.Check(err)
		ts.Defer(func() { _ = f.Close() })
		return f
	}
	var stdin io.Reader
	if file, ok := strings.CutPrefix(args[0], "<"); ok {
		stdin, args = strings.NewReader(ts.ReadFile(file)), args[1:]
	}
	stdout := own(os.Create(ts.MkAbs(name + ".out")))
	if state, ok := strings.CutPrefix(args[0], ">"); ok {
		stdout, args = own(uselessPipe(ts, state)), args[1:]
	}
	p := &harness.Process{Cmd: exec.Command(args[0], args[1:]...)}
	p.Cmd.Dir, p.Cmd.Env = ts.MkAbs("."), os.Environ()
	for _, variable := range []string{"UDM_KEY", "XDG_STATE_HOME", "GORACE"} {
		p.Cmd.Env = append(p.Cmd.Env, variable+"="+ts.Getenv(variable))
	}
	p.Cmd.Stdin, p.Cmd.Stdout, p.Cmd.Stderr = stdin, stdout, own(os.Create(ts.MkAbs(name+".err")))
	ts.Check(p.Start())
	ts.Defer(p.Kill)
	running(ts)[name] = p
}

// uselessPipe returns the writing end of a pipe that is closed or full.
func uselessPipe(ts *testscript.TestScript, state string) (*os.File, error) {
	r, w, err := os.Pipe()
	ts.Check(err)
	if state == "closed" {
		return w, r.Close()
	}
	ts.Defer(func() { _ = r.Close() })
	for filled := 0; filled == 0; {
		ts.Check(w.SetWriteDeadline(time.Now().Add(20 * time.Millisecond)))
		filled, _ = w.Write(make([]byte, 4<<20)) // It stops at the deadline.
	}
	return w, nil
}

// finish NAME CODE waits for a process, checks its exit code, and makes its
// output the script's stdout and stderr.
func finish(ts *testscript.TestScript, neg bool, args []string) {
	need(ts, !neg && len(args) == 2 && running(ts)[args[0]] != nil, "finish NAME CODE")
	name, p := args[0], running(ts)[args[0]]
	got := "no exit"
	select {
	case <-p.Exited():
		got = strconv.Itoa(p.Cmd.ProcessState.ExitCode())
	case <-time.After(harness.HangLimit):
	}
	_, _ = fmt.Fprint(ts.Stdout(), ts.ReadFile(name+".out"))
	_, _ = fmt.Fprint(ts.Stderr(), ts.ReadFile(name+".err"))
	if got != args[1] {
		ts.Fatalf("%s: got exit code %s, want %s", name, got, args[1])
	}
}

// run CODE [<FILE] COMMAND ARG... is start and finish in one.
func run(ts *testscript.TestScript, neg bool, args []string) {
	need(ts, len(args) >= 2, "run CODE [<FILE] COMMAND ARG...")
	start(ts, neg, append([]string{"last"}, args[1:]...))
	finish(ts, neg, []string{"last", args[0]})
}

// await FILE REGEXP [VARIABLE]... waits for a match in a file, and puts its
// groups in the variables.
func await(ts *testscript.TestScript, neg bool, args []string) {
	need(ts, !neg && len(args) >= 2, "await FILE REGEXP [VARIABLE]...")
	pattern, err := regexp.Compile("(?m)" + args[1])
	ts.Check(err)
	var match []string
	if !harness.Poll(nil, func() bool {
		match = pattern.FindStringSubmatch(ts.ReadFile(args[0]))
		return match != nil
	}) {
		ts.Fatalf("no match in %s:\n%s", args[0], ts.ReadFile(args[0]))
	}
	for i, variable := range args[2:] {
		ts.Setenv(variable, match[i+1])
	}
}

// signal NAME INT|TERM signals a process.
func signal(ts *testscript.TestScript, neg bool, args []string) {
	signals := map[string]os.Signal{"INT": syscall.SIGINT, "TERM": syscall.SIGTERM}
	need(ts, !neg && len(args) == 2 && running(ts)[args[0]] != nil && signals[args[1]] != nil, "signal NAME INT|TERM")
	ts.Check(running(ts)[args[0]].Cmd.Process.Signal(signals[args[1]]))
}
