// Package federation keeps SAML metadata in the database, makes a provider of
// each IdP in it, and gives each its connector.
//
// One node at a time reads a source, away from any request, and stores it. Every
// node signs people in from what is stored, so a restart needs no source to be up.
package federation

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/url"
	"sync"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/saml"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// Service is every federation of a site.
type Service struct {
	// callbacks, followed by a federation's slug, is its assertion consumer service.
	callbacks string
	db        *database.DB
	keys      *keyring.Keyring
	directory *identity.Directory
	logger    *slog.Logger

	generating sync.Mutex
}

// New returns a Service.
func New(callbacks string, db *database.DB, keys *keyring.Keyring, directory *identity.Directory, logger *slog.Logger) *Service {
	return &Service{callbacks: callbacks, db: db, keys: keys, directory: directory, logger: logger}
}

// Connector returns the connector of one IdP, from the metadata now in force.
func (s *Service) Connector(ctx context.Context, member *identity.Provider) (connector.Connector, error) {
	federation, err := s.directory.Provider(ctx, member.FederationID)
	if err != nil {
		return nil, err
	}
	idp, err := s.current(ctx, federation, member.EntityID)
	if err != nil {
		return nil, err
	}
	sp, err := s.serviceProvider(ctx, federation)
	if err != nil {
		return nil, err
	}
	built := saml.New(saml.Options{ServiceProvider: sp, IdP: idp, Replays: s, Now: s.db.Now})
	if byPassword, ok := built.(connector.Password); ok && idp.RedirectURL == "" {
		return struct{ connector.Password }{byPassword}, nil
	}
	return built, nil
}

// current applies the allow and deny lists again, since the stored copy may be older than they are.
func (s *Service) current(ctx context.Context, federation *identity.Provider, entityID string) (idp metadata.IdP, err error) {
	var record []byte
	var validUntil time.Time
	err = s.db.Get(ctx, `
		SELECT r.record, e.valid_until
		FROM metadata_entities e JOIN metadata_sources s ON s.copy_id = e.copy_id JOIN metadata_records r ON r.id = e.record_id
		WHERE e.entity_id = $1 AND s.federation_id = $2
		ORDER BY CASE WHEN e.valid_until <= $3 THEN 1 ELSE 0 END, s.position LIMIT 1`, entityID, federation.ID, s.db.Now()).Scan(&record, &validUntil)
	if err == nil {
		err = json.Unmarshal(record, &idp)
	}
	settings := federation.Settings.SAML
	if errors.Is(err, database.ErrNotFound) || err == nil && (settings == nil || !settings.Allows(entityID) || idp.RedirectURL == "" && !settings.ECP) {
		return idp, &connector.Failure{Reason: "It is no longer among the providers that this service trusts."}
	}
	idp.ValidUntil = validUntil
	return idp, err
}

// Metadata describes this service to a federation's IdPs.
func (s *Service) Metadata(ctx context.Context, federation *identity.Provider, siteName string) ([]byte, error) {
	sp, err := s.serviceProvider(ctx, federation)
	if err != nil {
		return nil, err
	}
	return sp.Metadata(siteName)
}

func (s *Service) serviceProvider(ctx context.Context, federation *identity.Provider) (*saml.ServiceProvider, error) {
	settings := *federation.Settings.SAML
	if len(settings.Keys) == 0 {
		pair, err := s.generatedKey(ctx, federation.ID)
		if err != nil {
			return nil, err
		}
		settings.Keys = []config.SAMLKeyPair{pair}
	}
	return saml.NewServiceProvider(settings, s.callbacks+federation.Slug)
}

// generatedKey makes the key at its first use. If two nodes do, both go on with the one that was stored first.
func (s *Service) generatedKey(ctx context.Context, federationID string) (pair config.SAMLKeyPair, err error) {
	place := "saml_keys/" + federationID
	load := func() error {
		var sealed []byte
		if err := s.db.Get(ctx, `SELECT sealed_pair FROM saml_keys WHERE provider_id = $1`, federationID).Scan(&sealed); err != nil {
			return err
		}
		return s.keys.Unseal(place, sealed, &pair)
	}
	if err := load(); !errors.Is(err, database.ErrNotFound) {
		return pair, err
	}
	s.generating.Lock()
	defer s.generating.Unlock()
	if err := load(); !errors.Is(err, database.ErrNotFound) {
		return pair, err
	}

	own, err := url.Parse(s.callbacks)
	if err != nil {
		return pair, err
	}
	if pair, err = saml.GenerateKeyPair(own.Hostname(), s.db.Now()); err != nil {
		return pair, err
	}
	sealed, err := s.keys.Seal(place, pair)
	if err == nil {
		err = s.db.Exec(ctx, `INSERT INTO saml_keys (provider_id, sealed_pair) VALUES ($1, $2) ON CONFLICT DO NOTHING`, federationID, sealed)
	}
	if err == nil {
		err = load()
	}
	return pair, err
}

// Remember implements saml.Replays.
func (s *Service) Remember(ctx context.Context, id string, until time.Time) (first bool, err error) {
	err = s.db.Write(ctx, func(tx *database.Tx) error {
		added, err := tx.Count(ctx, `INSERT INTO used_assertions (digest, expires_at) VALUES ($1, $2) ON CONFLICT DO NOTHING`,
			s.keys.Digest("SAML assertion", id), until)
		first = added == 1
		return err
	})
	if err == nil && !first {
		audit.Notice(ctx, audit.Event{Action: audit.AssertionReplayed})
	}
	return first, err
}

// Purge drops the assertions that have expired, and what came from sources that are no longer read.
func (s *Service) Purge(ctx context.Context) error {
	const orphaned = `source_id NOT IN (SELECT id FROM metadata_sources)`
	return errors.Join(
		s.db.Purge(ctx, "used_assertions", "digest", `expires_at <= $1`, s.db.Now()),
		s.db.Purge(ctx, "metadata_entities", "id", orphaned),
		s.db.Purge(ctx, "metadata_records", "id", orphaned),
	)
}
