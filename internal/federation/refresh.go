package federation

import (
	"context"
	"encoding/json"
	"errors"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
	"github.com/lanyard-auth/lanyard/internal/database"
)

// retryAfter is how soon a source that has failed is tried again, unless its refresh is shorter.
const retryAfter = time.Minute

// Declare makes the stored sources those of a provider's settings, and has them all read again soon.
func Declare(ctx context.Context, tx *database.Tx, providerID string, settings *config.SAML) error {
	if err := tx.Exec(ctx, `UPDATE metadata_sources SET position = -1 WHERE federation_id = $1`, providerID); err != nil {
		return err
	}
	var sources []config.SAMLSource
	if settings != nil {
		sources = settings.Metadata
	} else if err := tx.Exec(ctx, `UPDATE identity_providers SET enabled = FALSE WHERE federation_id = $1 AND enabled`, providerID); err != nil {
		return err
	}
	for position, source := range sources {
		// Counting an attempt brings the list of providers up to date with the lists in the settings.
		err := tx.Exec(ctx, `
			INSERT INTO metadata_sources AS s (id, federation_id, location, position, due_at) VALUES ($1, $2, $3, $4, $5)
			ON CONFLICT (federation_id, location) DO UPDATE SET position = $4, due_at = $5, attempts = s.attempts + 1`,
			uuid.NewString(), providerID, source.Location(), position, tx.Now())
		if err != nil {
			return err
		}
	}
	return tx.Exec(ctx, `DELETE FROM metadata_sources WHERE federation_id = $1 AND position = -1`, providerID)
}

// source is a row of metadata_sources, with its settings.
type source struct {
	config.SAMLSource
	id, copyID, slug string
	federation       *config.SAML
	version          metadata.Version
}

// due lists the sources that it is time to read. id, unless empty, asks about one alone.
func (s *Service) due(ctx context.Context, id string) ([]source, error) {
	type stored struct {
		source
		federationID, location string
	}
	rows, err := database.All(ctx, s.db, func(row database.Row) (r stored, err error) {
		var version []byte
		if err := row.Scan(&r.id, &r.federationID, &r.location, &r.copyID, &version); err != nil {
			return r, err
		}
		err = json.Unmarshal(version, &r.version)
		return r, err
	}, `SELECT id, federation_id, location, copy_id, version FROM metadata_sources WHERE due_at <= $1 AND $2 IN ('', id) ORDER BY position`, s.db.Now(), id)
	if err != nil {
		return nil, err
	}
	var sources []source
	for _, r := range rows {
		federation, err := s.directory.Provider(ctx, r.federationID)
		if err != nil {
			return nil, err
		}
		if r.federation, r.slug = federation.Settings.SAML, federation.Slug; r.federation == nil || !federation.Enabled {
			continue
		}
		if at := slices.IndexFunc(r.federation.Metadata, func(m config.SAMLSource) bool { return m.Location() == r.location }); at >= 0 {
			r.SAMLSource = r.federation.Metadata[at]
			sources = append(sources, r.source)
		}
	}
	return sources, nil
}

// ReadNewFiles reads the local files that have never been read, so that a first
// start can sign people in at once, and their IdPs have first claim on their scopes.
func (s *Service) ReadNewFiles(ctx context.Context) error {
	sources, err := s.due(ctx, "")
	for _, one := range sources {
		if err == nil && one.File != "" && one.copyID == "" {
			err = s.refresh(ctx, one.id)
		}
	}
	if err != nil {
		return err
	}
	return s.list(ctx)
}

// Refresh reads the sources that are due and that no node is reading, all at
// once, so that a slow one holds up no other. Calls may overlap. A source's own
// failure is logged and stored, and is not returned.
func (s *Service) Refresh(ctx context.Context) error {
	sources, err := s.due(ctx, "")
	if err != nil {
		return err
	}
	failures := make([]error, len(sources))
	var all sync.WaitGroup
	for i, one := range sources {
		all.Go(func() { failures[i] = errors.Join(s.refresh(ctx, one.id), s.list(ctx)) })
	}
	all.Wait()
	return errors.Join(append(failures, s.list(ctx))...)
}

func (s *Service) refresh(ctx context.Context, id string) error {
	return s.db.Exclusively(ctx, "metadata source "+id, func(ctx context.Context) error {
		// Another node may have finished with it since we looked.
		sources, err := s.due(ctx, id)
		if err != nil || len(sources) == 0 {
			return err
		}
		from := sources[0]
		count, failure := s.read(ctx, from)
		if count > batchSize {
			debug.FreeOSMemory()
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		return s.recordAttempt(ctx, from, failure)
	})
}

func loadOptions(settings *config.SAML) metadata.Options {
	return metadata.Options{Allow: settings.Allow, Deny: settings.Deny, ECP: settings.ECP}
}

func (s *Service) read(ctx context.Context, from source) (count int, err error) {
	options := loadOptions(from.federation)
	options.Previous, options.Now = from.version, s.db.Now
	set, err := metadata.Load(ctx, from.SAMLSource, options)
	if errors.Is(err, metadata.ErrUnchanged) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	if err := s.store(ctx, from, set); err != nil {
		return len(set.IdPs), err
	}
	const maxLogged = 20
	for _, notice := range set.Notices[:min(len(set.Notices), maxLogged)] {
		s.logger.Warn("something in federation metadata is odd", "provider", from.slug, "notice", notice.String())
	}
	s.logger.Info("federation metadata was loaded", "provider", from.slug, "source", from.Location(), "idps", len(set.IdPs), "notices", len(set.Notices))
	return len(set.IdPs), nil
}

func (s *Service) recordAttempt(ctx context.Context, from source, failure error) error {
	now := s.db.Now()
	if failure == nil {
		return s.db.Exec(ctx, `UPDATE metadata_sources SET failure = '', refreshed_at = $2, due_at = $3 WHERE id = $1`,
			from.id, now, now.Add(from.federation.Refresh))
	}
	s.logger.Error("federation metadata could not be refreshed; any earlier copy serves until it expires", "provider", from.slug, "cause", failure)
	wait := retryAfter
	if from.File == "" && !errors.Is(failure, metadata.ErrUnreachable) {
		// Fetching and verifying a large, bad aggregate every minute would help nobody.
		wait *= 10
	}
	// This counts as an attempt because the copy may have expired, and another federation's may now win.
	return s.db.Exec(ctx, `UPDATE metadata_sources SET attempts = attempts + 1, failure = $2, due_at = $3 WHERE id = $1`,
		from.id, failure.Error(), now.Add(min(wait, from.federation.Refresh)))
}

// Status is how one source is doing.
type Status struct {
	Location string
	// Failure is why the last attempt failed; empty if it did not.
	Failure string
	// RefreshedAt is zero if it has never been read.
	RefreshedAt time.Time
	Count       int
}

// Sources describes a federation's sources, in their order.
func (s *Service) Sources(ctx context.Context, federationID string) ([]Status, error) {
	return database.All(ctx, s.db, func(row database.Row) (status Status, err error) {
		err = row.Scan(&status.Location, &status.Failure, &status.RefreshedAt, &status.Count)
		return status, err
	}, `SELECT location, failure, refreshed_at, (SELECT count(*) FROM metadata_entities WHERE copy_id = s.copy_id)
		FROM metadata_sources s WHERE federation_id = $1 ORDER BY position`, federationID)
}
