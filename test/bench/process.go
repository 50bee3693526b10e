//go:build linux

package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"
)

// process is a server that the benchmark started.
type process struct {
	pid    int
	quit   syscall.Signal
	exited chan struct{}
}

// pinned is a command that runs on one core.
func pinned(core int, program string, args ...string) *exec.Cmd {
	return exec.Command("taskset", append([]string{"--cpu-list", strconv.Itoa(core), program}, args...)...)
}

// pin moves every thread of a running process to one core.
func pin(core, pid int) error {
	_, err := output(exec.Command("taskset", "--all-tasks", "--cpu-list", "--pid", strconv.Itoa(core), strconv.Itoa(pid)))
	return err
}

// output runs a program to its end. An error holds what it complained of.
func output(cmd *exec.Cmd) (string, error) {
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	printed, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%.200s: %w\n%.2000s", cmd, err, complaints.Bytes())
	}
	return string(bytes.TrimSpace(printed)), nil
}

// start returns once ready succeeds. quit is the signal that stops the server in good order.
func start(ctx context.Context, cmd *exec.Cmd, logFile string, quit syscall.Signal, ready func() error) (*process, error) {
	log, err := os.Create(logFile)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	// Ctrl-C then reaches only the benchmark, which stops each server before its database.
	cmd.SysProcAttr.Setpgid, cmd.SysProcAttr.Pdeathsig = true, quit
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{pid: cmd.Process.Pid, quit: quit, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait()
		close(p.exited)
	}()
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	for began := time.Now(); ; {
		err := ready()
		if err == nil {
			return p, nil
		}
		select {
		case <-p.exited:
			return nil, fmt.Errorf("it ended while starting (%s); see %s", cmd.ProcessState, logFile)
		case <-ctx.Done():
			p.stop()
			return nil, fmt.Errorf("it did not become ready: %w; see %s", err, logFile)
		// Start to ready is thus right to within a millisecond and 2%.
		case <-time.After(time.Millisecond + time.Since(began)/50):
		}
	}
}

func (p *process) signal(signal syscall.Signal) {
	select {
	case <-p.exited:
	default:
		_ = syscall.Kill(p.pid, signal)
	}
}

// stop may be called more than once, and on nil.
func (p *process) stop() {
	if p == nil {
		return
	}
	p.signal(syscall.SIGCONT)
	p.signal(p.quit)
	select {
	case <-p.exited:
	case <-time.After(2 * time.Minute):
		p.signal(syscall.SIGKILL)
		<-p.exited
	}
}

func (p *process) procFile(name string) string {
	return filepath.Join("/proc", strconv.Itoa(p.pid), name)
}

// freeAddress returns a loopback host:port that nothing listens on.
func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}
