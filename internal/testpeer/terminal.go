package testpeer

import (
	"fmt"
	"io"
	"iter"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Terminal is a running program that a test reads and types to.
type Terminal struct {
	t        testing.TB
	process  *process
	keyboard io.Writer
	screen   lockedBuffer
	// read is how much of the screen Lines has given out.
	read     int
	deadline time.Time
}

// Outcome is what a program left behind.
type Outcome struct {
	Stdout, Stderr string
	Status         int
}

func startTerminal(t testing.TB, cmd *exec.Cmd) *Terminal {
	t.Helper()
	terminal := &Terminal{t: t, deadline: time.Now().Add(runTimeout)}
	cmd.Stdout = &terminal.screen
	var err error
	terminal.keyboard, err = cmd.StdinPipe()
	must(t, err)
	terminal.process, err = startProcess(cmd, syscall.SIGTERM)
	must(t, err)
	t.Cleanup(terminal.process.stop)
	return terminal
}

// Lines yields each further line of standard output, trimmed, until the program ends.
func (term *Terminal) Lines() iter.Seq[string] {
	return func(yield func(string) bool) {
		term.t.Helper()
		for ended := false; ; {
			line, _, whole := strings.Cut(term.screen.String()[term.read:], "\n")
			if whole {
				if term.read += len(line) + 1; !yield(strings.TrimSpace(line)) {
					return
				}
				continue
			}
			if ended {
				return
			}
			select {
			case <-term.process.exited:
				ended = true
			case <-time.After(10 * time.Millisecond):
				if time.Now().After(term.deadline) {
					term.fail(fmt.Errorf("still running after %s", runTimeout))
				}
			}
		}
	}
}

// Type types a line.
func (term *Terminal) Type(line string) {
	term.t.Helper()
	if _, err := io.WriteString(term.keyboard, line+"\n"); err != nil {
		term.fail(err)
	}
}

// Wait waits for the program to end, however it does.
func (term *Terminal) Wait() Outcome {
	term.t.Helper()
	for range term.Lines() {
		continue
	}
	return Outcome{Stdout: term.screen.String(), Stderr: term.process.output.String(), Status: term.process.cmd.ProcessState.ExitCode()}
}

// Output waits for the program to succeed, and returns all of its standard output.
func (term *Terminal) Output() string {
	term.t.Helper()
	outcome := term.Wait()
	if outcome.Status != 0 {
		term.fail(term.process.result)
	}
	return outcome.Stdout
}

func (term *Terminal) fail(err error) {
	term.t.Helper()
	term.t.Fatalf("%s: %v\n%s%s", strings.Join(term.process.cmd.Args[1:], " "), err, term.screen.String(), term.process.output.String())
}
