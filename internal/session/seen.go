package session

import (
	"context"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// seenPrecision is how far behind a browser's last visit may be, so that a busy one costs one write in that long.
const seenPrecision = 10 * time.Minute

// Seen is a signed-in browser, as its owner can tell it from the others.
type Seen struct {
	ID string
	// Software is empty if the browser is of no kind that we know.
	Software, Address  string
	SignedInAt, SeenAt time.Time
	Authentications    Authentications
}

// noteSeen only logs a failure: a page that reads should not depend on a write.
func (s *Store) noteSeen(ctx context.Context, browser *Browser) {
	now, from := s.db.Now(), audit.OriginOf(ctx)
	if now.Sub(browser.seenAt) < seenPrecision {
		return
	}
	err := s.db.Exec(ctx, `UPDATE sessions SET seen_at = $2, software = $3, address = $4 WHERE id = $1`,
		browser.ID, now, Software(from.UserAgent), from.Address)
	if err != nil {
		audit.Log(ctx).Warn("a browser's visit could not be noted", "cause", err)
	}
}

// Browsers lists up to so many of those signed in to an account, the last seen first.
func (s *Store) Browsers(ctx context.Context, accountID string, most int) ([]Seen, error) {
	all, err := database.All(ctx, s.db, func(row database.Row) (b Seen, err error) {
		err = row.Scan(&b.ID, &b.Software, &b.Address, &b.SignedInAt, &b.SeenAt)
		return b, err
	}, `SELECT id, software, address, created_at, coalesce(seen_at, created_at) AS seen FROM sessions
		WHERE account_id = $1 AND client_id IS NULL AND expires_at > $2 ORDER BY seen DESC, id LIMIT $3`, accountID, s.db.Now(), most)
	for i := 0; err == nil && i < len(all); i++ {
		all[i].Authentications, err = s.loadAuthentications(ctx, s.db, all[i].ID)
	}
	return all, err
}

// EndOther signs out one of the account's other browsers. One that has gone already is no error.
func (s *Store) EndOther(ctx context.Context, own *Browser, id string) error {
	return s.endOthers(ctx, own, `id = $3`, id)
}

// EndOthers signs out all of the account's other browsers.
func (s *Store) EndOthers(ctx context.Context, own *Browser) error {
	return s.endOthers(ctx, own, `expires_at > $3`, s.db.Now())
}

func (s *Store) endOthers(ctx context.Context, own *Browser, condition string, arg any) error {
	return s.db.Write(ctx, func(tx *database.Tx) error {
		ended, err := database.Column[string](ctx, tx,
			`DELETE FROM sessions WHERE account_id = $1 AND id <> $2 AND client_id IS NULL AND `+condition+` RETURNING software`, own.AccountID, own.ID, arg)
		for i := 0; err == nil && i < len(ended); i++ {
			err = audit.Record(ctx, tx, audit.Event{Action: audit.BrowserEnded, AccountID: own.AccountID, Detail: ended[i]})
		}
		return err
	})
}
