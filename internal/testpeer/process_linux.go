package testpeer

import (
	"os/exec"
	"syscall"
)

// dieWithParent has the kernel signal the peer if the test process dies without
// running its cleanups, as it does on a time-out.
func dieWithParent(cmd *exec.Cmd, quit syscall.Signal) {
	attributes(cmd).Pdeathsig = quit
	// Apache stops by signalling its whole process group, which must not be ours.
	attributes(cmd).Setpgid = true
}

func runAs(cmd *exec.Cmd, who *account) {
	if who != nil {
		attributes(cmd).Credential = &syscall.Credential{Uid: uint32(who.UID), Gid: uint32(who.GID)}
	}
}

func attributes(cmd *exec.Cmd) *syscall.SysProcAttr {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	return cmd.SysProcAttr
}
