package testpeer

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestPeerEndsWhenTheTestProcessDiesWithoutCleaningUp(t *testing.T) {
	const role = "TESTPEER_DIE_ABRUPTLY"
	if os.Getenv(role) != "" {
		peer, err := startProcess(exec.Command("sleep", "60"), syscall.SIGTERM)
		must(t, err)
		fmt.Print(peer.cmd.Process.Pid)
		os.Exit(3)
	}

	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), role+"=yes")
	pid, err := run(cmd)
	if cmd.ProcessState.ExitCode() != 3 {
		t.Fatalf("the test process printed %q and ended with %v", pid, err)
	}
	for range 500 {
		// In a container there may be nobody to reap the dead peer.
		if stat, err := os.ReadFile("/proc/" + pid + "/stat"); err != nil || strings.Contains(string(stat), ") Z ") {
			return
		}
		time.Sleep(20 * time.Millisecond)
	}
	t.Error("the peer outlived the test process")
}
