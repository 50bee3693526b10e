// Package backchannel tells clients that a browser has signed out (OpenID Connect Back-Channel Logout).
// Triggers queue the notices, so that no way of ending a session can forget to.
package backchannel

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"log/slog"
	"net/url"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/reach"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const (
	event         = "http://schemas.openid.net/event/backchannel-logout"
	tokenLifetime = 2 * time.Minute
	// The wait doubles from firstWait, so the last attempt comes about two hours after the first.
	firstWait   = 30 * time.Second
	maxAttempts = 9
	batch       = 16
)

// Notifier sends the notices.
type Notifier struct {
	Issuer   string
	DB       *database.DB
	Keys     *keyring.Keyring
	Registry *registry.Registry
	Caller   *reach.Caller
	Logger   *slog.Logger
}

type notice struct {
	sessionID, clientID, subjectID string
	attempts                       int
}

// Deliver sends all that are due. Any number of nodes may call it at once.
func (n *Notifier) Deliver(ctx context.Context) error {
	for {
		due, err := database.All(ctx, n.DB, func(row database.Row) (one notice, err error) {
			err = row.Scan(&one.sessionID, &one.clientID, &one.subjectID, &one.attempts)
			return one, err
		}, `SELECT session_id, client_id, subject_id, attempts FROM logout_notices WHERE due_at <= $1 ORDER BY due_at LIMIT $2`, n.DB.Now(), batch)
		if err != nil || len(due) == 0 {
			return err
		}
		var sending errgroup.Group
		for _, one := range due {
			sending.Go(func() error { return n.attempt(ctx, one) })
		}
		if err := sending.Wait(); err != nil {
			return err
		}
	}
}

func (n *Notifier) attempt(ctx context.Context, one notice) error {
	var claimed int64
	err := n.DB.Write(ctx, func(tx *database.Tx) (err error) {
		claimed, err = tx.Count(ctx, `UPDATE logout_notices SET attempts = attempts + 1, due_at = $3 WHERE session_id = $1 AND attempts = $2`,
			one.sessionID, one.attempts, tx.Now().Add(firstWait<<min(one.attempts, maxAttempts)))
		return err
	})
	if err != nil || claimed == 0 {
		return err
	}
	client, err := n.Registry.Client(ctx, one.clientID)
	if err != nil {
		return err
	}
	if client != nil && client.LogoutURL != "" {
		if err := n.send(ctx, client, one); err != nil {
			last := one.attempts+1 >= maxAttempts
			n.Logger.Warn("a client was not told of a sign-out", "client", client.ID, "cause", err, "will_retry", !last)
			if !last {
				return nil
			}
		}
	}
	return n.DB.Exec(ctx, `DELETE FROM logout_notices WHERE session_id = $1`, one.sessionID)
}

func (n *Notifier) send(ctx context.Context, client *registry.Client, one notice) error {
	now := n.DB.Now()
	payload, err := json.Marshal(map[string]any{
		"iss": n.Issuer, "aud": client.ID, "sub": one.subjectID, "sid": one.sessionID, "jti": rand.Text(),
		"iat": now.Unix(), "exp": now.Add(tokenLifetime).Unix(), "events": map[string]struct{}{event: {}},
	})
	if err != nil {
		return err
	}
	signed, err := n.Keys.SignAs(keyring.TypeLogout, client.IDTokenAlgorithm, payload)
	if err == nil {
		_, err = n.Caller.Call(ctx, client, client.LogoutURL, url.Values{"logout_token": {signed}})
	}
	return err
}
