package keyring

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// ErrNodeLacksKey is a master rotation that would strand a serving node.
var ErrNodeLacksKey = errors.New("a serving node does not hold the new master key")

// MasterChange is what RotateMaster did.
type MasterChange struct {
	// From and To are fingerprints. They are the same if the rotation had been done already.
	From, To string
	// OldKeyFile is where a generated key that is no longer in use has been kept.
	OldKeyFile string
}

// RotateMaster wraps the working keys under the next master key: the configured
// one, or for a site whose key is generated, a new file. It waits up to patience
// for every serving node to hold that key. If interrupted, run it again.
func (k *Keyring) RotateMaster(ctx context.Context, c *config.Config, patience time.Duration) (change MasterChange, err error) {
	next, remedy := c.Keys.NextMasterKey, "set keys.next_master_key there (a key in the environment needs a restart)"
	generated := next == nil
	switch {
	case generated && c.MasterKey != nil:
		return change, errors.New("this site's master key is configured, so the new one must be too: " +
			"set keys.next_master_key or keys.next_master_key_file on every node, and run this again")
	case generated:
		remedy = "copy " + nextMasterKeyPath(c) + " to its data_dir, readable by the service"
		if next, err = CreateMasterKeyFile(nextMasterKeyPath(c)); err != nil {
			return change, err
		}
	}

	for deadline := time.Now().Add(patience); ; {
		change, err = k.rewrapIfAllHold(ctx, next)
		if !errors.Is(err, ErrNodeLacksKey) {
			break
		}
		if !time.Now().Before(deadline) {
			return change, fmt.Errorf("%w; %s, and run this again. Nothing has changed. A node that has died counts for %v", err, remedy, silence)
		}
		select {
		case <-ctx.Done():
			return change, ctx.Err()
		case <-time.After(AnnounceEvery / 10):
		}
	}
	if err == nil && generated {
		change.OldKeyFile, err = promoteNextFile(c)
	}
	return change, err
}

func (k *Keyring) rewrapIfAllHold(ctx context.Context, next []byte) (change MasterChange, err error) {
	err = k.edit(ctx, func(e *editor) error {
		change = MasterChange{From: Fingerprint(e.master), To: Fingerprint(next)}
		if bytes.Equal(e.master, next) {
			return nil
		}
		nodes, err := ServingNodes(ctx, e.tx, e.tx.Now())
		if err != nil {
			return err
		}
		var lacking []string
		for _, node := range nodes {
			if !slices.Contains(node.Masters, change.To) {
				lacking = append(lacking, node.Name)
			}
		}
		if len(lacking) > 0 {
			return fmt.Errorf("%w: %s", ErrNodeLacksKey, strings.Join(lacking, ", "))
		}
		if err := e.rewrap(ctx, next); err != nil {
			return err
		}
		return audit.Record(ctx, e.tx, audit.Event{Action: MasterRotated, Detail: change.From + " to " + change.To})
	})
	return change, err
}

// promoteNextFile keeps the old key, without which earlier backups would not open.
func promoteNextFile(c *config.Config) (oldKeyFile string, err error) {
	path := MasterKeyPath(c)
	old, err := ReadMasterKeyFile(path)
	if err == nil {
		oldKeyFile = path + ".old-" + Fingerprint(old)
		_, err = WriteMasterKeyFile(oldKeyFile, old)
	}
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return "", err
	}
	defer database.SyncFolder(c.DataDir)
	return oldKeyFile, os.Rename(nextMasterKeyPath(c), path)
}
