package session

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const (
	// Recent is how lately someone must have signed in to change their links.
	Recent = 15 * time.Minute
	// cookieOverlap keeps a replaced cookie working for the second half of a
	// double click, whose first reply the browser throws away.
	cookieOverlap = 20 * time.Second
)

// Browser is a browser that is signed in to an account.
type Browser struct {
	ID        string
	AccountID string
	ExpiresAt time.Time
	// Authentications is never empty.
	Authentications Authentications
	// HasFactor is set if the account has a second factor of its own.
	HasFactor bool

	seenAt time.Time
}

// AuthenticatedAt is the time of the latest sign-in.
func (b *Browser) AuthenticatedAt() time.Time { return b.Authentications[0].At }

// FactorAt is when the browser last showed one of the account's own second factors, or zero.
func (b *Browser) FactorAt() time.Time {
	return slices.MaxFunc(b.Authentications, func(x, y Authentication) int { return x.FactorAt.Compare(y.FactorAt) }).FactorAt
}

// IsRecent reports whether a sign-in at that time is fresh enough to change links with.
func (s *Store) IsRecent(at time.Time) bool { return s.db.Now().Sub(at) <= Recent }

// Find returns the session of a cookie, or nil.
func (s *Store) Find(ctx context.Context, cookie string) (*Browser, error) {
	if cookie == "" {
		return nil, nil
	}
	browser, err := s.find(ctx, s.db, cookie)
	if browser != nil {
		s.noteSeen(ctx, browser)
	}
	return browser, err
}

func (s *Store) find(ctx context.Context, from database.Reader, cookie string) (*Browser, error) {
	var b Browser
	now := s.db.Now()
	err := from.Get(ctx, `
		SELECT id, account_id, expires_at, seen_at, EXISTS (SELECT 1 FROM second_factors WHERE account_id = sessions.account_id) FROM sessions
		WHERE (cookie_digest = $1 OR previous_cookie_digest = $1 AND rotated_at > $2) AND expires_at > $3`,
		s.digest(cookie), now.Add(-cookieOverlap), now).Scan(&b.ID, &b.AccountID, &b.ExpiresAt, &b.seenAt, &b.HasFactor)
	if errors.Is(err, database.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if b.Authentications, err = s.loadAuthentications(ctx, from, b.ID); len(b.Authentications) == 0 {
		return nil, err
	}
	return &b, nil
}

// SignIn records sign-ins for the browser that holds a cookie, which may be
// empty, and returns its new cookie. They are added to its session if that is
// for the same account, and replace the session if not.
func (s *Store) SignIn(ctx context.Context, cookie, accountID string, signIns ...Authentication) (string, error) {
	// A new cookie each time, so that a copy of the old one gains nothing from this sign-in.
	next := keyring.NewSecret()
	return next, s.db.Write(ctx, func(tx *database.Tx) error {
		browser, err := s.find(ctx, tx, cookie)
		if err != nil {
			return err
		}
		var id string
		if browser != nil && browser.AccountID == accountID {
			id = browser.ID
			err = tx.Exec(ctx, `UPDATE sessions SET cookie_digest = $2, previous_cookie_digest = $3, rotated_at = $4, expires_at = $5 WHERE id = $1`,
				id, s.digest(next), s.digest(cookie), tx.Now(), tx.Now().Add(s.lifetime))
		} else if err = end(ctx, tx, browser); err == nil {
			id, err = s.insert(ctx, tx, next, accountID, tx.Now().Add(s.lifetime))
		}
		if err != nil {
			return err
		}
		for _, signIn := range signIns {
			event := audit.Event{Action: audit.SignedIn, AccountID: accountID, IdentityID: signIn.IdentityID, Detail: Software(audit.OriginOf(ctx).UserAgent)}
			if err := audit.Record(ctx, tx, event); err != nil {
				return err
			}
		}
		return s.storeAuthentications(ctx, tx, id, accountID, signIns)
	})
}

// Strengthen replaces sign-ins that a browser has with what a second factor has
// made of them, and returns its new cookie. Unlike SignIn, it never opens a session.
func (s *Store) Strengthen(ctx context.Context, cookie string, browser *Browser, signIns ...Authentication) (string, error) {
	next := keyring.NewSecret()
	return next, s.db.Write(ctx, func(tx *database.Tx) error {
		found, err := tx.Count(ctx, `UPDATE sessions SET cookie_digest = $2, previous_cookie_digest = $3, rotated_at = $4 WHERE id = $1`,
			browser.ID, s.digest(next), s.digest(cookie), tx.Now())
		if err != nil {
			return err
		}
		if found == 0 {
			return refusal.New(refusal.Forbidden, "This browser has just been signed out. Sign in again.")
		}
		return s.storeAuthentications(ctx, tx, browser.ID, browser.AccountID, signIns)
	})
}

// Without returns a cookie for a new session with all of a browser's sign-ins
// but one, or "" if there are no others. Unlinking ends every session that the
// identity signed in for; this lets the person who is doing it carry on.
func (s *Store) Without(ctx context.Context, browser *Browser, identityID string) (string, error) {
	others := slices.DeleteFunc(slices.Clone(browser.Authentications), func(a Authentication) bool { return a.IdentityID == identityID })
	if len(others) == 0 {
		return "", nil
	}
	cookie := keyring.NewSecret()
	return cookie, s.db.Write(ctx, func(tx *database.Tx) error {
		id, err := s.insert(ctx, tx, cookie, browser.AccountID, browser.ExpiresAt)
		if err != nil {
			return err
		}
		return s.storeAuthentications(ctx, tx, id, browser.AccountID, others)
	})
}

// SignOut ends a browser's session. The tokens that apps hold are not affected.
func (s *Store) SignOut(ctx context.Context, browser *Browser) error {
	return s.db.Write(ctx, func(tx *database.Tx) error { return end(ctx, tx, browser) })
}

// SignOutOthers ends the other browsers' sessions that an identity signed in for.
func SignOutOthers(ctx context.Context, tx *database.Tx, keep *Browser, identityID string) error {
	return tx.Exec(ctx, `
		DELETE FROM sessions
		WHERE client_id IS NULL AND id <> $1 AND id IN (SELECT session_id FROM authentications WHERE identity_id = $2)`,
		keep.ID, identityID)
}

func (s *Store) insert(ctx context.Context, tx *database.Tx, cookie, accountID string, expires time.Time) (string, error) {
	id := uuid.NewString()
	from := audit.OriginOf(ctx)
	return id, tx.Exec(ctx, `
		INSERT INTO sessions (id, account_id, cookie_digest, created_at, expires_at, seen_at, software, address) VALUES ($1, $2, $3, $4, $5, $4, $6, $7)`,
		id, accountID, s.digest(cookie), tx.Now(), expires, Software(from.UserAgent), from.Address)
}

func end(ctx context.Context, tx *database.Tx, browser *Browser) error {
	if browser == nil {
		return nil
	}
	if err := tx.Exec(ctx, `DELETE FROM sessions WHERE id = $1`, browser.ID); err != nil {
		return err
	}
	return audit.Record(ctx, tx, audit.Event{Action: audit.SignedOut, AccountID: browser.AccountID})
}

func (s *Store) digest(cookie string) []byte { return s.keys.Digest("session cookie", cookie) }
