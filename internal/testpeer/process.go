package testpeer

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"syscall"
	"testing"
	"time"
)

// These are generous because a loaded machine is not a failure.
const (
	startTimeout = 90 * time.Second
	stopTimeout  = 20 * time.Second
	runTimeout   = 3 * time.Minute
)

// forking is held while a child has a copy of our open sockets.
var forking sync.Mutex

// process is a running peer.
type process struct {
	cmd *exec.Cmd
	// quit makes the peer stop at once and take its children along.
	quit syscall.Signal
	// output is whatever the caller did not redirect.
	output lockedBuffer
	exited chan struct{}
	// result is set once exited is closed.
	result error
}

func startProcess(cmd *exec.Cmd, quit syscall.Signal) (*process, error) {
	p := &process{cmd: cmd, quit: quit, exited: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.output
	}
	cmd.Stderr = &p.output
	cmd.WaitDelay = stopTimeout
	dieWithParent(cmd, quit)

	started := make(chan error)
	go func() {
		// To Linux the parent is the thread that forked, so that thread must
		// live as long as the peer.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.exited)
		forking.Lock()
		err := cmd.Start()
		forking.Unlock()
		started <- err
		if err == nil {
			p.result = cmd.Wait()
		}
	}()
	return p, <-started
}

// startServer returns once ready succeeds.
func startServer(cmd *exec.Cmd, quit syscall.Signal, ready func() error) (*process, error) {
	p, err := startProcess(cmd, quit)
	if err != nil {
		return nil, err
	}
	deadline := time.After(startTimeout)
	for {
		err := ready()
		if err == nil {
			return p, nil
		}
		select {
		case <-p.exited:
			return nil, p.failure(fmt.Errorf("ended while starting (%s)", cmd.ProcessState))
		case <-deadline:
			p.stop()
			return nil, p.failure(fmt.Errorf("not ready after %s: %w", startTimeout, err))
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// run runs a program to its end and returns its standard output. An error
// holds its standard error.
func run(cmd *exec.Cmd) (string, error) {
	var stdout lockedBuffer
	cmd.Stdout = &stdout
	p, err := startProcess(cmd, syscall.SIGTERM)
	if err != nil {
		return "", err
	}
	select {
	case <-p.exited:
	case <-time.After(runTimeout):
		p.stop()
		return stdout.String(), p.failure(fmt.Errorf("still running after %s", runTimeout))
	}
	if p.result != nil {
		return stdout.String(), p.failure(p.result)
	}
	return stdout.String(), nil
}

// stop may be called more than once.
func (p *process) stop() {
	if p.cmd.Process.Signal(p.quit) == nil {
		select {
		case <-p.exited:
		case <-time.After(stopTimeout):
		}
	}
	_ = p.cmd.Process.Kill()
	<-p.exited
}

// finish stops the peer, and shows what it printed if the test has failed.
func (p *process) finish(t testing.TB) {
	p.stop()
	if output := p.output.String(); t.Failed() && output != "" {
		t.Logf("%s printed:\n%s", filepath.Base(p.cmd.Path), output)
	}
}

func (p *process) failure(err error) error {
	return fmt.Errorf("%s: %w\n%s", filepath.Base(p.cmd.Path), err, p.output.String())
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
