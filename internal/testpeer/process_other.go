//go:build !linux

package testpeer

import (
	"os/exec"
	"syscall"
)

// Without Linux's parent-death signal a peer stays in our process group, so that
// an interrupt at the terminal reaches it too.
func dieWithParent(*exec.Cmd, syscall.Signal) {}

// Only on Linux are the tests run as root; elsewhere a peer that refuses root
// says so itself.
func runAs(*exec.Cmd, *account) {}
