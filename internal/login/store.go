package login

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	extension = ".tokens.json"
	// Longer than anyone holds the lock for, unless they are stopped.
	lockTimeout = 3 * time.Minute
)

// ErrNotLoggedIn means that there are no tokens.
var ErrNotLoggedIn = errors.New("not logged in")

// Account is this user's login at one issuer, whether or not there is one yet.
type Account struct {
	Issuer string
	// Path is the file that holds its tokens.
	Path string
}

// record is what the file holds.
type record struct {
	Issuer   string `json:"issuer"`
	ClientID string `json:"client_id"`
	// Scopes are as they were asked for, with any dependencies.
	Scopes []string `json:"scopes"`
	Tokens []*token `json:"tokens"`
}

// Open finds an issuer's account in a folder. With no issuer, it is the only one that is logged in.
func Open(folder, issuer string) (*Account, error) {
	if issuer == "" {
		var err error
		if issuer, err = onlyIssuer(folder); err != nil {
			return nil, err
		}
	}
	issuer = strings.TrimRight(issuer, "/")
	if !isSafe(issuer) || strings.ContainsAny(issuer, "?#") {
		return nil, errors.New("the issuer must be an address such as https://auth.example.org; only loopback may use http")
	}
	return &Account{Issuer: issuer, Path: filepath.Join(folder, url.QueryEscape(issuer)+extension)}, nil
}

func onlyIssuer(folder string) (string, error) {
	entries, err := os.ReadDir(folder)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	var issuers []string
	for _, entry := range entries {
		if name, ok := strings.CutSuffix(entry.Name(), extension); ok {
			issuer, _ := url.QueryUnescape(name) // Open refuses what does not decode.
			issuers = append(issuers, issuer)
		}
	}
	switch len(issuers) {
	case 0:
		return "", fmt.Errorf("%w; run lanyard login --issuer https://…, with your Lanyard's address", ErrNotLoggedIn)
	case 1:
		return issuers[0], nil
	}
	return "", fmt.Errorf("choose one with --issuer or LANYARD_ISSUER: %s", Printable(strings.Join(issuers, ", ")))
}

func (a *Account) notLoggedIn() error {
	return fmt.Errorf("%w; run lanyard login --issuer %s", ErrNotLoggedIn, a.Issuer)
}

// read returns an empty record if there is no file.
func (a *Account) read() (*record, error) {
	file, err := os.Open(a.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return &record{}, nil
	}
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if err := checkFolder(filepath.Dir(a.Path)); err != nil {
		return nil, err
	}
	if err := checkPrivate(file); err != nil {
		return nil, err
	}
	var stored record
	// The decoder's complaint might quote a token.
	damaged := json.NewDecoder(file).Decode(&stored) != nil || stored.Issuer != a.Issuer
	for _, t := range stored.Tokens {
		damaged = damaged || t == nil || t.Access == ""
	}
	if damaged {
		return nil, fmt.Errorf("%s is damaged; delete it, and run lanyard login", a.Path)
	}
	return &stored, nil
}

// peek is read with no lock where that is safe, so that a thousand jobs that start together need not queue.
func (a *Account) peek(ctx context.Context) (stored *record, err error) {
	if canReadUnlocked {
		// On NFS, a file that is replaced meanwhile fails to read.
		if stored, err = a.read(); err == nil {
			return stored, nil
		}
	}
	err = a.locked(ctx, func(current *record) error {
		stored = current
		return nil
	})
	return stored, err
}

// write replaces the file in one step, so that a crash or a full disk leaves the old one. It needs the lock.
func (a *Account) write(stored *record) error {
	contents, err := json.MarshalIndent(stored, "", "  ")
	if err != nil {
		return err
	}
	_ = os.Remove(a.draftPath()) // If one is left that cannot be removed, creating it fails.
	draft, err := os.OpenFile(a.draftPath(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return fmt.Errorf("saving the tokens: %w", err)
	}
	// Some shared file systems ignore the mode that was asked for.
	if err = checkPrivate(draft); err == nil {
		_, err = draft.Write(append(contents, '\n'))
	}
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(a.draftPath(), a.Path)
	}
	if err != nil {
		_ = os.Remove(a.draftPath())
		return fmt.Errorf("saving the tokens: %w", err)
	}
	syncFolder(filepath.Dir(a.Path))
	return nil
}

func (a *Account) draftPath() string { return a.Path + ".new" }

// remove leaves the lock's file: someone who is waiting on it would not exclude someone who made a new one.
func (a *Account) remove() error {
	_ = os.Remove(a.draftPath()) // There is one only after a crash.
	return os.Remove(a.Path)
}

// The system's locks belong to a whole process, so its goroutines take turns here.
var turn = make(chan struct{}, 1)

// locked runs work on the record as it is now, while no other process can change it.
func (a *Account) locked(ctx context.Context, work func(*record) error) error {
	folder := filepath.Dir(a.Path)
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	if err := checkFolder(folder); err != nil {
		return err
	}
	turn <- struct{}{}
	defer func() { <-turn }()
	lock, err := waitForLock(ctx, a.Path+".lock")
	if err != nil {
		return err
	}
	defer lock.Close()
	stored, err := a.read()
	if err != nil {
		return err
	}
	return work(stored)
}

var errLockHeld = errors.New("the lock is held")

func waitForLock(ctx context.Context, path string) (io.Closer, error) {
	ctx, cancel := context.WithTimeout(ctx, lockTimeout)
	defer cancel()
	for {
		lock, err := tryLock(path)
		if err == nil {
			return lock, nil
		}
		if !errors.Is(err, errLockHeld) {
			return nil, fmt.Errorf("cannot lock %s; set LANYARD_CONFIG_DIR to a folder that can be written and locked: %w", path, err)
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("gave up waiting for another lanyard command, which holds %s", path)
		case <-time.After(10*time.Millisecond + rand.N(100*time.Millisecond)): //nolint:gosec // It only spreads the waiters out.
		}
	}
}
