package testpeer

import (
	"errors"
	"os"
	"os/user"
	"strconv"
)

// account is the user that a server which refuses root runs as.
type account struct{ UID, GID int }

// unprivilegedAccount returns nil when the tests are not run as root.
func unprivilegedAccount() (*account, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return nil, err
	}
	uid, uidErr := strconv.Atoi(nobody.Uid)
	gid, gidErr := strconv.Atoi(nobody.Gid)
	return &account{UID: uid, GID: gid}, errors.Join(uidErr, gidErr)
}

func (a *account) own(path string) error {
	if a == nil {
		return nil
	}
	return os.Chown(path, a.UID, a.GID)
}
