package pipe

import (
	"context"
	"fmt"
	"os"
	"time"
)

// Run runs a command with the shell, in this environment and with no input. If ctx ends first, Run
// ends the command and, except on Windows, the processes that it has started. It then returns the
// cause, whatever the command's exit code.
func Run(ctx context.Context, line string, environment []string, stdout *os.File) error {
	cmd := backgroundCommand(line)
	cmd.Env, cmd.Stdout, cmd.Stderr = environment, stdout, os.Stderr
	// If it outlived this process, it would run beside the next start's command, and might take that one's file.
	release, err := startGuarded(cmd)
	if err != nil {
		return fmt.Errorf("the shell does not start: %w", err)
	}
	defer release()
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	select {
	case err := <-exited:
		return err
	case <-ctx.Done():
	}
	// The shell may exit at once, while a program that it has started takes no notice.
	stop(cmd, false)
	for deadline := time.Now().Add(stopTime); groupRuns(cmd); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			stop(cmd, true)
			break
		}
	}
	return context.Cause(ctx)
}
