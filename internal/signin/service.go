// Package signin takes a person from a provider's word to a browser session. It
// runs the connectors, and decides when a sign-in opens an account, makes one,
// or links an identity to one.
package signin

import (
	"context"
	"errors"
	"sync"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/federation"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/mail"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/ticket"
)

// The addresses that a provider's slug completes.
const (
	// CallbackPath is where a provider sends the browser back.
	CallbackPath = "/v2/web/callback/"
	// CertificatePath is where a browser shows its certificate.
	CertificatePath = "/v2/web/certificate/"
)

// Service signs people in.
type Service struct {
	issuer      string
	db          *database.DB
	keys        *keyring.Keyring
	limiter     *limit.Limiter
	tickets     *ticket.Office
	outbox      *mail.Outbox
	directory   *identity.Directory
	federations *federation.Service
	sessions    *session.Store
	factors     *factor.Service

	// connectors holds a builtConnector for each provider id, since a
	// connector remembers what it has learnt about its provider.
	connectors sync.Map
}

// New returns a Service.
func New(issuer string, db *database.DB, keys *keyring.Keyring, limiter *limit.Limiter, tickets *ticket.Office, outbox *mail.Outbox,
	directory *identity.Directory, federations *federation.Service, sessions *session.Store, factors *factor.Service,
) *Service {
	return &Service{
		issuer: issuer, db: db, keys: keys, limiter: limiter, tickets: tickets, outbox: outbox,
		directory: directory, federations: federations, sessions: sessions, factors: factors,
	}
}

// Purge drops expired codes and abandoned flows, and with them their visits to providers.
func (s *Service) Purge(ctx context.Context) error {
	return errors.Join(
		s.db.Purge(ctx, "flows", "id", `expires_at <= $1`, s.db.Now()),
		s.db.Purge(ctx, "mailed_codes", "digest", `expires_at <= $1`, s.db.Now()),
	)
}
