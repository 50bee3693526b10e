// Package groups keeps groups and their memberships.
//
// A membership belongs to an identity, and a person acts with those of all their
// linked identities. Whoever is active in a subgroup is a plain member of every
// group above it. Under high assurance a membership counts only for a time after
// its own identity has signed in. No right passes downward, and nothing here is cached.
package groups

import (
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/mail"
)

// Service is the store of groups.
type Service struct {
	db        *database.DB
	keys      *keyring.Keyring
	limiter   *limit.Limiter
	outbox    *mail.Outbox
	directory *identity.Directory
}

// New returns a Service.
func New(db *database.DB, keys *keyring.Keyring, limiter *limit.Limiter, outbox *mail.Outbox, directory *identity.Directory) *Service {
	return &Service{db: db, keys: keys, limiter: limiter, outbox: outbox, directory: directory}
}
