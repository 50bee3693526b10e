package keyring

import (
	"bytes"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// MasterKeyPath is where a site without the master_key setting keeps its generated key.
func MasterKeyPath(c *config.Config) string { return filepath.Join(c.DataDir, "master.key") }

// nextMasterKeyPath holds a generated key while a rotation changes to it.
func nextMasterKeyPath(c *config.Config) string { return MasterKeyPath(c) + ".next" }

// Derive returns a key for one use of a master key, which says nothing of the others.
func Derive(master []byte, use string) []byte {
	key, _ := hkdf.Key(sha256.New, master, nil, "lanyard "+use, KeySize) // It fails only for a length beyond 8,160.
	return key
}

// Fingerprint names a master key, and is safe to show.
func Fingerprint(master []byte) string { return hex.EncodeToString(Derive(master, "fingerprint")[:6]) }

// Masters is the master keys that a process holds: one, or two during a
// rotation. Whichever opens the working keys is the one in use.
type Masters struct {
	// config is nil if there is nowhere to look for more.
	config *config.Config

	mutex sync.Mutex
	held  [][]byte
	// configTime is when the configuration file that was last read had been changed.
	configTime time.Time
}

// MastersOf returns the master keys of a site.
func MastersOf(c *config.Config) *Masters {
	return &Masters{config: c, configTime: changedAt(c.Path)}
}

// Load looks for new keys, and returns all that have been seen, the site's main
// one first. They are good even beside an error, which is a place that could not be read.
func (m *Masters) Load() ([][]byte, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	var err error
	if m.config != nil {
		err = errors.Join(m.collect(m.config), m.collectFromEditedConfig())
	}
	return slices.Clone(m.held), err
}

func (m *Masters) collect(c *config.Config) error {
	if c.MasterKey != nil {
		m.hold(c.MasterKey, c.Keys.NextMasterKey)
		return nil
	}
	// A rotation renames one file to the other, and in this order cannot slip between the two reads.
	next, nextErr := ReadMasterKeyFile(nextMasterKeyPath(c))
	main, mainErr := ReadMasterKeyFile(MasterKeyPath(c))
	m.hold(main, next, c.Keys.NextMasterKey)
	return errors.Join(slices.DeleteFunc([]error{mainErr, nextErr}, func(err error) bool { return errors.Is(err, os.ErrNotExist) })...)
}

// collectFromEditedConfig lets a node take up a new master key without a restart.
func (m *Masters) collectFromEditedConfig() error {
	changed := changedAt(m.config.Path)
	if changed.IsZero() || changed.Equal(m.configTime) {
		return nil
	}
	edited, err := config.Load(m.config.Path)
	if err != nil {
		return fmt.Errorf("cannot look for a new master key in the edited configuration: %w", err)
	}
	m.configTime = changed
	m.hold(edited.MasterKey, edited.Keys.NextMasterKey)
	return nil
}

func (m *Masters) hold(keys ...[]byte) {
	for _, key := range keys {
		if key != nil && !slices.ContainsFunc(m.held, func(held []byte) bool { return bytes.Equal(held, key) }) {
			m.held = append(m.held, key)
		}
	}
}

// changedAt is zero for anything that cannot be read twice, such as a pipe.
func changedAt(path string) time.Time {
	if file, err := os.Stat(path); err == nil && file.Mode().IsRegular() {
		return file.ModTime()
	}
	return time.Time{}
}

// ReadMasterKeyFile reads a generated master key. Its error matches
// os.ErrNotExist if there is none.
func ReadMasterKeyFile(path string) ([]byte, error) {
	text, err := os.ReadFile(filepath.Clean(path))
	if err != nil {
		return nil, err
	}
	key, err := config.ParseMasterKey(string(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

// CreateMasterKeyFile generates a master key, unless another process just has.
func CreateMasterKeyFile(path string) ([]byte, error) {
	return WriteMasterKeyFile(path, Random(KeySize))
}

// WriteMasterKeyFile stores a key unless the file exists, and returns the key that the file holds.
func WriteMasterKeyFile(path string, key []byte) ([]byte, error) {
	folder := filepath.Dir(path)
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return nil, err
	}
	draft, err := os.CreateTemp(folder, ".master-*")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	_, err = fmt.Fprintln(draft, base64.StdEncoding.EncodeToString(key))
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return nil, err
	}
	// Unlike a rename, a link never replaces a key that is already in use.
	if err := os.Link(draft.Name(), path); err != nil && !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	database.SyncFolder(folder)
	return ReadMasterKeyFile(path)
}
