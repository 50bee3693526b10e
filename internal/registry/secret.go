package registry

import (
	"context"
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/input"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const (
	maxSecrets = 10
	// secretPrefix is for secret scanners.
	secretPrefix = "lycs_"
)

// ErrNoSecret is a secret that the client does not have.
var ErrNoSecret = refusal.New(refusal.NotFound, "This client has no secret with that id.")

// Secret describes one of a client's secrets.
type Secret struct {
	ID, ClientID, Name string
	CreatedAt          time.Time
	// Text is known only to the call that made it.
	Text string
}

const secretColumns = `id, client_id, name, created_at`

func scanSecret(row database.Row) (*Secret, error) {
	var s Secret
	return &s, row.Scan(&s.ID, &s.ClientID, &s.Name, &s.CreatedAt)
}

// Secrets lists a client's secrets, oldest first.
func (r *Registry) Secrets(ctx context.Context, clientID string) ([]*Secret, error) {
	return database.All(ctx, r.db, scanSecret, `SELECT `+secretColumns+` FROM client_secrets WHERE client_id = $1 ORDER BY created_at, id`, clientID)
}

// AddSecret makes a secret that works beside the client's others.
func (r *Registry) AddSecret(ctx context.Context, tx *database.Tx, client *Client, name string) (*Secret, error) {
	if client.Public() {
		return nil, refusal.New(refusal.InvalidRequest, "A public client cannot keep a secret, and so cannot be given one.")
	}
	name, err := input.Name("name", name)
	if err == nil {
		err = checkRoom(ctx, tx, maxSecrets, "secrets", `client_secrets WHERE client_id = $1`, client.ID)
	}
	if err != nil {
		return nil, err
	}
	s := &Secret{ID: uuid.NewString(), ClientID: client.ID, Name: name, CreatedAt: tx.Now(), Text: secretPrefix + keyring.NewSecret()}
	digest := r.secretDigest(client.ID, s.Text)
	return s, tx.Exec(ctx, `INSERT INTO client_secrets (`+secretColumns+`, digest) VALUES ($1, $2, $3, $4, $5)`,
		s.ID, s.ClientID, s.Name, s.CreatedAt, digest[:])
}

// DeleteSecret also ends the tokens that the client got for itself with that secret.
func DeleteSecret(ctx context.Context, tx *database.Tx, clientID, id string) (*Secret, error) {
	deleted, err := scanSecret(tx.Get(ctx, `DELETE FROM client_secrets WHERE client_id = $1 AND id = $2 RETURNING `+secretColumns, clientID, id))
	if errors.Is(err, database.ErrNotFound) {
		return nil, ErrNoSecret
	}
	return deleted, err
}

// checkRoom refuses one more of something that a client has the most of. The caller holds the client.
func checkRoom(ctx context.Context, tx *database.Tx, most int, what, rows, clientID string) error {
	var n int
	err := tx.Get(ctx, `SELECT count(*) FROM `+rows, clientID).Scan(&n)
	if err == nil && n >= most {
		return refusal.New(refusal.Conflict, "A client has at most %d %s. Delete one first.", most, what)
	}
	return err
}
