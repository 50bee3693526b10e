package testpeer

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Service is a running program that a test watches, and does harm to.
type Service struct{ process *process }

// StartService does not wait for the program to be ready. quit stops it when the test ends.
func StartService(t testing.TB, cmd *exec.Cmd, quit syscall.Signal) *Service {
	t.Helper()
	p, err := startProcess(cmd, quit)
	must(t, err)
	s := &Service{process: p}
	t.Cleanup(func() {
		if p.stop(); t.Failed() {
			t.Logf("%v printed, at the end:\n%s", cmd.Args, s.tail())
		}
	})
	return s
}

// Output is all that it has printed.
func (s *Service) Output() string { return s.process.output.String() }

func (s *Service) tail() string {
	output := s.Output()
	return output[max(0, len(output)-3000):]
}

// Await returns once done is true. It ends the test if the program ends first, or takes too long.
func (s *Service) Await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.After(startTimeout); !done(); {
		select {
		case <-time.After(20 * time.Millisecond):
			continue
		case <-deadline:
		case <-s.process.exited:
			if done() {
				return
			}
		}
		t.Fatalf("%v did not %s", s.process.cmd.Args, what)
	}
}

// AwaitOutput returns once it has printed the words so many times.
func (s *Service) AwaitOutput(t testing.TB, words string, times int) {
	t.Helper()
	s.Await(t, "print "+words, func() bool { return strings.Count(s.Output(), words) >= times })
}

// Signal sends a signal.
func (s *Service) Signal(signal syscall.Signal) error { return s.process.cmd.Process.Signal(signal) }

// Wait returns how it ended.
func (s *Service) Wait() error {
	select {
	case <-s.process.exited:
		return s.process.result
	case <-time.After(runTimeout):
		return fmt.Errorf("still running after %s", runTimeout)
	}
}

// Kill is kill -9.
func (s *Service) Kill() {
	_ = s.process.cmd.Process.Kill() // It may have ended already.
	<-s.process.exited
}

// LimitFiles makes every write past so many bytes of a file fail, as on a full disk. "unlimited" undoes it.
func (s *Service) LimitFiles(t testing.TB, size string) {
	t.Helper()
	must(t, limitFiles(t, nil, s.process.cmd.Process.Pid, size))
}

// PeakMiB is the most memory that it has had resident.
func (s *Service) PeakMiB(t testing.TB) int {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.process.cmd.Process.Pid))
	must(t, err)
	peak := regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)
	if peak == nil {
		Missing(t, "a kernel that reports peak memory")
	}
	kib, err := strconv.Atoi(string(peak[1]))
	must(t, err)
	return kib >> 10
}

func limitFiles(t testing.TB, owner *account, pid int, size string) error {
	cmd := exec.Command(findProgram(t, "prlimit", "prlimit"), "--pid", strconv.Itoa(pid), "--fsize="+size+":")
	runAs(cmd, owner)
	_, err := run(cmd)
	return err
}

// family returns the id of a process that we started, and those of its children.
func (p *process) family() []int {
	pids := []int{p.cmd.Process.Pid}
	stats, _ := filepath.Glob("/proc/[0-9]*/stat") // The pattern is valid.
	for _, file := range stats {
		stat, _ := os.ReadFile(file) // A process that has ended is nobody's child.
		// The name can hold anything. After it come the state and the parent.
		fields := strings.Fields(string(stat)[strings.LastIndexByte(string(stat), ')')+1:])
		if pid, err := strconv.Atoi(filepath.Base(filepath.Dir(file))); err == nil && len(fields) > 1 && fields[1] == strconv.Itoa(pids[0]) {
			pids = append(pids, pid)
		}
	}
	return pids
}
