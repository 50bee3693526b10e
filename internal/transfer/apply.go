package transfer

import (
	"context"
	"fmt"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// isNew holds for the lines r that match no identity.
const isNew = `NOT EXISTS (SELECT 1 FROM import_matches m WHERE m.line = r.line)`

// apply writes everything, under the lock that sign-ins take.
func (im *importer) apply(ctx context.Context, tx *database.Tx) error {
	steps := []func(context.Context, *database.Tx) error{
		identity.LockStructure,
		// People have been signing in since the first look.
		func(ctx context.Context, _ *database.Tx) error { return im.compare(ctx) },
		im.complete, im.addIdentities, im.addPasswords, im.addAccounts, im.record,
	}
	for done, step := range steps {
		im.progress(Writing, int64(done), int64(len(steps)))
		if err := step(ctx, tx); err != nil {
			return err
		}
	}
	return nil
}

// complete gives dormant identities what they lack.
func (im *importer) complete(ctx context.Context, tx *database.Tx) error {
	if im.report.Completed == 0 {
		return nil
	}
	if err := im.completeProfiles(ctx, tx); err != nil {
		return err
	}
	return im.bench.ExecAll(ctx,
		`INSERT INTO subjects (provider_id, kind, subject, identity_id) SELECT s.provider_id, s.kind, s.subject, m.identity_id FROM `+lackedSubjects+` AND m.fills`,
		`UPDATE local_accounts SET password_hash = given.hash FROM (
			SELECT own.subject, p.hash FROM import_matches m CROSS JOIN import_passwords p CROSS JOIN subjects own
			WHERE m.fills AND p.line = m.line AND own.identity_id = m.identity_id AND own.kind = 'local') given
		WHERE local_accounts.id = given.subject AND local_accounts.password_hash = ''`)
}

// completeProfiles seals each profile anew, since it was sealed for an id that the identity does not have.
func (im *importer) completeProfiles(ctx context.Context, tx *database.Tx) error {
	type staged struct {
		id, stagedID string
		sealed       []byte
	}
	for after := 0; after < im.lastLine; after += entriesPerLoad {
		some, err := database.All(ctx, tx, func(row database.Row) (s staged, err error) {
			err = row.Scan(&s.id, &s.stagedID, &s.sealed)
			return s, err
		}, `SELECT m.identity_id, r.identity_id, r.sealed_profile FROM `+lackedProfiles+` AND m.fills AND m.line > $1 AND m.line <= $2`, after, after+entriesPerLoad)
		if err != nil {
			return err
		}
		for _, s := range some {
			profile, err := im.Directory.UnsealProfile(s.stagedID, s.sealed)
			if err == nil {
				err = im.Directory.SetProfile(ctx, tx, s.id, profile)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// Each copy below is in the order of an index, which then grows at its end instead of everywhere.

func (im *importer) addIdentities(ctx context.Context, tx *database.Tx) error {
	err := im.bench.Exec(ctx, `
		INSERT INTO identities (id, provider_id, username, username_key, status, sealed_profile, created_at)
		SELECT identity_id, provider_id, username, username_key, 'unused', sealed_profile, $1 FROM import_rows r WHERE `+isNew+` ORDER BY identity_id`, tx.Now())
	if err != nil {
		return err
	}
	return im.bench.Exec(ctx, `
		INSERT INTO subjects (provider_id, kind, subject, identity_id)
		SELECT provider_id, kind, subject, identity_id FROM import_subjects r WHERE `+isNew+` ORDER BY identity_id`)
}

func (im *importer) addPasswords(ctx context.Context, tx *database.Tx) error {
	const wanted = ` FROM import_passwords p LEFT JOIN import_matches m ON m.line = p.line
		WHERE m.line IS NULL OR m.fills AND NOT EXISTS (SELECT 1 FROM subjects own WHERE own.identity_id = m.identity_id AND own.kind = 'local')`
	err := im.bench.Exec(ctx, `
		INSERT INTO local_accounts (id, provider_id, username, password_hash, sealed_profile, created_at)
		SELECT p.local_id, p.provider_id, p.name, p.hash, p.sealed_profile, $1`+wanted+` ORDER BY p.local_id`, tx.Now())
	if err != nil {
		return err
	}
	return im.bench.Exec(ctx, `
		INSERT INTO subjects (provider_id, kind, subject, identity_id)
		SELECT p.provider_id, 'local', p.local_id, coalesce(m.identity_id, p.identity_id)`+wanted+` ORDER BY 4`)
}

func (im *importer) addAccounts(ctx context.Context, tx *database.Tx) error {
	const links = ` FROM import_links k LEFT JOIN import_matches m ON m.line = k.line WHERE ` + isNewLink
	err := im.bench.Exec(ctx, `
		INSERT INTO accounts (id, primary_identity_id, created_at)
		SELECT k.account_id, coalesce(m.identity_id, k.identity_id), $1`+links+` AND k.place = 1 ORDER BY 1`, tx.Now())
	if err != nil {
		return err
	}
	// Links a microsecond apart keep the file's order, by which the oldest takes over from a primary that closes.
	return im.bench.Exec(ctx, `
		INSERT INTO links (identity_id, account_id, linked_at)
		SELECT coalesce(m.identity_id, k.identity_id), k.account_id, CAST($1 AS BIGINT) + k.place`+links+` ORDER BY 1`, tx.Now())
}

func (im *importer) record(ctx context.Context, tx *database.Tx) error {
	err := audit.RecordEach(ctx, im.bench, tx, audit.IdentityImported, `
		SELECT coalesce(m.account_id, k.account_id) AS account_id, coalesce(m.identity_id, r.identity_id) AS identity_id,
			coalesce(m.username || ', completed', r.username) AS detail
		FROM import_rows r LEFT JOIN import_matches m ON m.line = r.line LEFT JOIN import_links k ON k.line = r.line
		WHERE m.line IS NULL OR m.fills`)
	if err != nil {
		return err
	}
	r := im.report
	return audit.Record(ctx, tx, audit.Event{Action: audit.IdentitiesImported, Detail: fmt.Sprintf(
		"added=%d completed=%d unchanged=%d accounts=%d verified_email=%t sha256=%x", r.Added, r.Completed, r.Unchanged, r.Accounts, im.VerifiedEmail, im.digest)})
}
