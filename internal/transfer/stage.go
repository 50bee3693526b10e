package transfer

import (
	"cmp"
	"context"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// In each table, identity_id is the id that the line's identity gets if it is new.
var stagingTables = []string{
	`CREATE TEMP TABLE import_rows (line INTEGER PRIMARY KEY, identity_id TEXT, id_given BOOLEAN, provider_id TEXT,
		held_domain TEXT, free_domain TEXT, username TEXT, username_key TEXT, sealed_profile BYTEA)`,
	`CREATE TEMP TABLE import_subjects (line INTEGER, identity_id TEXT, provider_id TEXT, kind TEXT, subject TEXT)`,
	`CREATE TEMP TABLE import_passwords (line INTEGER PRIMARY KEY, identity_id TEXT, local_id TEXT, provider_id TEXT,
		name TEXT, hash TEXT, sealed_profile BYTEA)`,
	`CREATE TEMP TABLE import_members (line INTEGER PRIMARY KEY, identity_id TEXT, account TEXT, standing INTEGER, account_id TEXT)`,
}

// linkMembers orders each account's rows, the primary one at place 1, and gives them all its account_id.
var linkMembers = []string{
	`CREATE TEMP TABLE import_links (line INTEGER PRIMARY KEY, identity_id TEXT, account TEXT, standing INTEGER, account_id TEXT, head INTEGER, place INTEGER)`,
	`INSERT INTO import_links
		SELECT line, identity_id, account, standing, first_value(account_id) OVER members, first_value(line) OVER members, row_number() OVER members
		FROM import_members WINDOW members AS (PARTITION BY account ORDER BY standing, line) ORDER BY line`,
	`CREATE INDEX import_links_by_head ON import_links (head)`,
	`DROP TABLE import_members`,
}

const entriesPerLoad = 1000

// stage queues an entry for the temporary tables.
func (im *importer) stage(ctx context.Context, e entry) error {
	id := cmp.Or(e.id, uuid.NewString())
	sealed, err := im.Directory.SealProfile(id, e.profile)
	if err != nil {
		return err
	}
	var heldDomain, freeDomain any
	if _, domain := identity.Split(e.username); e.provider.IsEmail() {
		freeDomain = domain
	} else {
		heldDomain = domain
	}
	im.queue("import_rows", e.line, id, e.id != "", e.provider.ID, heldDomain, freeDomain, e.username, identity.UsernameKey(e.username), sealed)
	for _, subject := range e.subjects {
		im.queue("import_subjects", e.line, id, e.provider.ID, subject.Kind, subject.Value)
	}
	if e.account != "" {
		im.queue("import_members", e.line, id, e.account, int(e.standing), uuid.NewString())
	}
	if e.localName != "" {
		localID, sealed, err := local.NewImported(im.Keys, local.Profile{
			Name: e.profile.Name, Email: e.profile.Email, EmailVerified: e.profile.EmailVerified, Organization: e.profile.Organization,
		})
		if err != nil {
			return err
		}
		im.queue("import_passwords", e.line, id, localID, e.provider.ID, e.localName, e.hash, sealed)
	}
	im.lastLine = e.line
	if im.rows++; im.rows%entriesPerLoad == 0 {
		return im.load(ctx)
	}
	return nil
}

func (im *importer) queue(table string, values ...any) {
	im.queued[table] = append(im.queued[table], values)
}

func (im *importer) load(ctx context.Context) error {
	for table, rows := range im.queued {
		if err := im.bench.Load(ctx, table, rows); err != nil {
			return err
		}
	}
	clear(im.queued)
	return nil
}

func (im *importer) finishStaging(ctx context.Context) error {
	if err := im.load(ctx); err != nil {
		return err
	}
	if err := im.bench.ExecAll(ctx, linkMembers...); err != nil {
		return err
	}
	return im.bench.Analyze(ctx, "import_rows", "import_subjects", "import_passwords", "import_links")
}

// count runs a query for one row of numbers.
func (im *importer) count(ctx context.Context, query string, into ...any) error {
	return im.bench.Each(ctx, func(row database.Row) error { return row.Scan(into...) }, query)
}
