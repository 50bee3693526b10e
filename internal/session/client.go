package session

import (
	"context"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// CopyForDevice is Share for a session that later logins do not add to.
func (s *Store) CopyForDevice(ctx context.Context, tx *database.Tx, browser *Browser, clientID string) (string, error) {
	id := uuid.NewString()
	err := tx.Exec(ctx, `INSERT INTO sessions (id, account_id, client_id, created_at, expires_at) VALUES ($1, $2, $3, $4, $4)`,
		id, browser.AccountID, clientID, tx.Now())
	if err == nil {
		err = audit.Record(ctx, tx, audit.Event{Action: audit.SignedInToApp, AccountID: browser.AccountID, ClientID: clientID, Detail: "on a device"})
	}
	if err != nil {
		return "", err
	}
	return id, s.storeAuthentications(ctx, tx, id, browser.AccountID, browser.Authentications)
}

// NoteSubject records whom a client's ID token names, so that the client can be told when they sign out.
func NoteSubject(ctx context.Context, tx *database.Tx, sessionID, identityID string) error {
	return tx.Exec(ctx, `UPDATE sessions SET subject_id = $2 WHERE id = $1`, sessionID, identityID)
}
