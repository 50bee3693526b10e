package login

import (
	"errors"
	"io"
	"os"
	"syscall"
)

// A file cannot be replaced while someone has it open.
const canReadUnlocked = false

const errSharingViolation = syscall.Errno(32)

// tryLock opens the file with no sharing. The lock ends with the process, however that ends.
func tryLock(path string) (io.Closer, error) {
	name, err := syscall.UTF16PtrFromString(path)
	if err != nil {
		return nil, err
	}
	handle, err := syscall.CreateFile(name, syscall.GENERIC_WRITE, 0, nil, syscall.OPEN_ALWAYS, syscall.FILE_ATTRIBUTE_NORMAL, 0)
	if errors.Is(err, errSharingViolation) {
		return nil, errLockHeld
	}
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(handle), path), nil
}

// Windows has no modes to check. The files inherit the access list of %AppData%, which is the user's own.
func checkPrivate(*os.File) error { return nil }
func checkFolder(string) error    { return nil }

// Nor can it sync a folder.
func syncFolder(string) {}
