//go:build unix

package login

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
)

// A file can be replaced while someone has it open.
const canReadUnlocked = true

// tryLock uses fcntl, which cluster file systems honour between machines. On some, flock
// holds only within one. The lock ends with the process, however that ends.
func tryLock(path string) (io.Closer, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err = syscall.FcntlFlock(file.Fd(), syscall.F_SETLK, &syscall.Flock_t{Type: syscall.F_WRLCK}); err == nil {
		return file, nil
	}
	file.Close()
	if errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.EACCES) || errors.Is(err, syscall.EINTR) {
		return nil, errLockHeld
	}
	return nil, err
}

func checkPrivate(file *os.File) error {
	info, err := file.Stat()
	if err == nil && info.Mode().Perm()&0o077 != 0 {
		return fmt.Errorf("%s is open to other users (mode %04o); chmod 600 it, and run lanyard logout if anyone may have read it", file.Name(), info.Mode().Perm())
	}
	return err
}

// checkFolder refuses one in which someone else could put tokens of their own.
func checkFolder(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if owner, ok := info.Sys().(*syscall.Stat_t); ok && int(owner.Uid) != os.Geteuid() {
		return fmt.Errorf("%s belongs to another user; set LANYARD_CONFIG_DIR to a folder of your own", path)
	}
	if info.Mode().Perm()&0o022 != 0 {
		return fmt.Errorf("other users can write to %s; chmod 700 it", path)
	}
	return nil
}

// syncFolder makes a rename last through a power cut, where the file system can.
func syncFolder(path string) {
	if folder, err := os.Open(path); err == nil {
		_ = folder.Sync()
		folder.Close()
	}
}
