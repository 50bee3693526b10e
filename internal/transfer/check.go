package transfer

import (
	"context"
	"strconv"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// A check is a query for the lines that break a rule, each with two values for its message.
//
// CROSS JOIN is how SQLite is told which table to start from. It has no
// statistics, and starting from the site's would make a small import slow.
type check struct{ message, query string }

// repeats finds the lines that have the same key as an earlier one.
func repeats(table, key, value, where string) string {
	return `SELECT t.line, t.` + value + `, first_line FROM (
		SELECT ` + key + `, min(line) AS first_line FROM ` + table + ` WHERE ` + where + ` GROUP BY ` + key + ` HAVING count(*) > 1) repeated
		JOIN ` + table + ` t USING (` + key + `) WHERE t.line > first_line`
}

var fileChecks = []check{
	{"username: %s is also on line %s", repeats("import_rows", "username_key", "username", "TRUE")},
	{"id: %s is also on line %s", repeats("import_rows", "identity_id", "identity_id", "id_given")},
	{"subject: %.100q is also on line %s", repeats("import_subjects", "provider_id, kind, subject", "subject", "TRUE")},
	{"username: %s would sign in under the same name as line %s", `
		SELECT r.line, r.username, earlier.line FROM (` + repeats("import_passwords", "provider_id, name", "name", "TRUE") + `) again
		JOIN import_rows r ON r.line = again.line JOIN import_rows earlier ON earlier.line = again.first_line
		WHERE r.username_key <> earlier.username_key`},
	{"primary: the account %.100q has its primary identity on line %s", `
		SELECT line, account, head FROM import_links WHERE place > 1 AND standing = ` + strconv.Itoa(int(markedPrimary))},
	{"account: %.100q has more than the limit of %s identities", `
		SELECT line, account, place - 1 FROM import_links WHERE place = 1 + ` + strconv.Itoa(identity.MaxLinked)},
}

// matching finds the identities here that each line could mean.
//
// A dormant one has never signed in, and nor has any that is linked to it. Only
// such a one may be given what it lacks, which is what fills says.
var matching = []string{
	`DROP TABLE IF EXISTS import_matches`,
	`CREATE TEMP TABLE import_matches (line INTEGER, identity_id TEXT, by_name BOOLEAN, by_subject BOOLEAN, provider_id TEXT, username TEXT,
		closed BOOLEAN, has_profile BOOLEAN, account_id TEXT, dormant BOOLEAN, fills BOOLEAN)`,
	`INSERT INTO import_matches
		SELECT found.line, i.id, by_name = 1, by_subject = 1, i.provider_id, i.username, i.status = 'closed', i.sealed_profile IS NOT NULL, l.account_id,
			i.status = 'unused' AND NOT EXISTS (
				SELECT 1 FROM links other CROSS JOIN identities o WHERE other.account_id = l.account_id AND o.id = other.identity_id AND o.status <> 'unused'),
			FALSE
		FROM (
			SELECT line, id, max(by_name) AS by_name, max(by_subject) AS by_subject FROM (
				SELECT r.line, i.id, 0 AS by_name, 0 AS by_subject FROM import_rows r CROSS JOIN identities i WHERE r.id_given AND i.id = r.identity_id
				UNION ALL
				SELECT r.line, i.id, 1, 0 FROM import_rows r CROSS JOIN identities i WHERE i.username_key = r.username_key AND i.status <> 'closed'
				UNION ALL
				SELECT s.line, own.identity_id, 0, 1 FROM import_subjects s CROSS JOIN subjects own
				WHERE own.provider_id = s.provider_id AND own.kind = s.kind AND own.subject = s.subject
				UNION ALL
				SELECT p.line, own.identity_id, 0, 1 FROM import_passwords p CROSS JOIN local_accounts a CROSS JOIN subjects own
				WHERE a.provider_id = p.provider_id AND a.username = p.name AND own.provider_id = a.provider_id AND own.kind = 'local' AND own.subject = a.id
			) ways GROUP BY line, id
		) found JOIN identities i ON i.id = found.id LEFT JOIN links l ON l.identity_id = i.id`,
	`CREATE INDEX import_matches_by_line ON import_matches (line)`,
	// These accounts of the file are not made, because one of their identities is in an account or in use.
	`DROP TABLE IF EXISTS import_settled`,
	`CREATE TEMP TABLE import_settled (head INTEGER PRIMARY KEY, line INTEGER)`,
	`INSERT INTO import_settled
		SELECT k.head, min(k.line) FROM import_matches m CROSS JOIN import_links k
		WHERE k.line = m.line AND (m.account_id IS NOT NULL OR NOT m.dormant) GROUP BY k.head`,
}

const (
	// The matches m whose line has a subject s that they lack.
	lackedSubjects = `import_subjects s CROSS JOIN import_matches m
		WHERE m.line = s.line AND NOT EXISTS (SELECT 1 FROM subjects own WHERE own.identity_id = m.identity_id AND own.kind = s.kind)`
	// The matches m whose line has a password p that they lack, or who have no local account at all.
	lackedPasswords = `import_matches m CROSS JOIN import_passwords p
		WHERE p.line = m.line AND NOT EXISTS (
			SELECT 1 FROM subjects own CROSS JOIN local_accounts a
			WHERE own.identity_id = m.identity_id AND own.kind = 'local' AND a.id = own.subject AND (a.password_hash <> '' OR p.hash = ''))`
	// The rows k of the accounts that are to be made.
	isNewLink = `NOT EXISTS (SELECT 1 FROM import_settled settled WHERE settled.head = k.head)`
	// The matches m whose line r has a profile that they lack.
	lackedProfiles = `import_matches m CROSS JOIN import_rows r WHERE r.line = m.line AND NOT m.has_profile AND r.sealed_profile IS NOT NULL`
)

const markFills = `
	UPDATE import_matches SET fills = TRUE WHERE dormant AND line IN (
		SELECT m.line FROM ` + lackedSubjects + `
		UNION SELECT m.line FROM ` + lackedPasswords + `
		UNION SELECT m.line FROM ` + lackedProfiles + `
		UNION SELECT m.line FROM import_matches m CROSS JOIN import_links k WHERE k.line = m.line AND ` + isNewLink + `)`

// These can fail for a line that matches no identity.
var newcomerChecks = []check{
	{"username: the domain of %s went to another provider during the import; run it again%.0s", `
		SELECT r.line, r.username, '' FROM import_rows r LEFT JOIN domains d ON d.name = coalesce(r.held_domain, r.free_domain)
		WHERE (r.held_domain IS NOT NULL AND d.name IS NULL) OR d.provider_id <> r.provider_id`},
	{"username: someone has already signed up here as %s%.0s", `
		SELECT p.line, p.name, '' FROM import_passwords p CROSS JOIN local_accounts a
		WHERE a.provider_id = p.provider_id AND a.username = p.name
			AND NOT EXISTS (SELECT 1 FROM subjects own WHERE own.provider_id = a.provider_id AND own.kind = 'local' AND own.subject = a.id)`},
	{"username: %s belonged to an account that was deleted here, and is never given out again; remove the row%.0s", `
		SELECT p.line, p.name, '' FROM import_passwords p CROSS JOIN retired_usernames gone WHERE gone.provider_id = p.provider_id AND gone.username = p.name`},
}

const matchedRows = ` FROM import_matches m CROSS JOIN import_rows r WHERE r.line = m.line AND `

var matchChecks = []check{
	{"it is the identity %s (%s), which has been closed here; remove the row", `
		SELECT line, identity_id, username FROM import_matches WHERE closed`},
	{"id: %s belongs to another identity here, %s", `
		SELECT m.line, m.identity_id, m.username` + matchedRows + `NOT m.closed AND (m.provider_id <> r.provider_id OR NOT (m.by_name OR m.by_subject))`},
	{"id: %s is already here with another id, %s, and an identity never changes its id", `
		SELECT m.line, m.username, m.identity_id` + matchedRows + `r.id_given AND m.identity_id <> r.identity_id AND NOT m.closed`},
	{"its username and subjects belong to two identities here, %s and %s", `
		SELECT m.line, min(m.username), max(m.username)` + matchedRows + `NOT r.id_given AND NOT m.closed GROUP BY m.line HAVING count(*) > 1`},
	{"it is the same identity here, %s, as line %s", `
		SELECT r.line, again.username, again.first_line FROM (` + repeats("import_matches", "identity_id", "username", "TRUE") + `) again
		JOIN import_rows r ON r.line = again.line JOIN import_rows earlier ON earlier.line = again.first_line
		WHERE r.username_key <> earlier.username_key`},
	{"subject: %s is already here with another subject of the kind %s, and so is someone else", `
		SELECT m.line, m.username, s.kind FROM import_subjects s CROSS JOIN import_matches m CROSS JOIN subjects own
		WHERE m.line = s.line AND own.identity_id = m.identity_id AND own.kind = s.kind AND own.subject <> s.subject`},
	{"subject: %s is in use here, and an import does not add a subject (%s) that would sign in as it; empty the cell", `
		SELECT m.line, m.username, s.kind FROM ` + lackedSubjects + ` AND NOT m.dormant AND NOT m.closed`},
	{"password_hash: %s is in use here, and an import does not give it a password; empty the cell%.0s", `
		SELECT m.line, m.username, '' FROM ` + lackedPasswords + ` AND p.hash <> '' AND NOT m.dormant AND NOT m.closed`},
	{"account: the identity on line %[2]s is already here, and not linked to this one; an import never adds to an account or joins two, so take this row out of %.100[1]q", `
		SELECT DISTINCT k.line, k.account, settled.line
		FROM import_settled settled CROSS JOIN import_links k CROSS JOIN import_matches anchor
		WHERE k.head = settled.head AND k.line <> settled.line AND anchor.line = settled.line
			AND NOT EXISTS (SELECT 1 FROM import_matches m WHERE m.line = k.line AND m.account_id = anchor.account_id)`},
}

func (im *importer) run(ctx context.Context, checks []check) error {
	for _, c := range checks {
		err := im.bench.Each(ctx, func(row database.Row) error {
			var line int
			var first, second string
			err := row.Scan(&line, &first, &second)
			im.problems.add(line, c.message, first, second)
			return err
		}, c.query)
		if err != nil {
			return err
		}
	}
	return nil
}

// compare checks the file against the site as it now is, and works out what importing it would do.
func (im *importer) compare(ctx context.Context) error {
	if err := im.bench.ExecAll(ctx, matching...); err != nil {
		return err
	}
	if err := im.bench.Analyze(ctx, "import_matches", "import_settled"); err != nil {
		return err
	}
	var matched int
	if err := im.count(ctx, `SELECT count(*) FROM import_matches`, &matched); err != nil {
		return err
	}
	err := im.run(ctx, newcomerChecks)
	if err == nil && matched > 0 {
		err = im.run(ctx, matchChecks)
	}
	if err == nil && im.problems.Count > 0 {
		err = im.problems
	}
	if err == nil && matched > 0 {
		err = im.bench.Exec(ctx, markFills)
	}
	if err != nil {
		return err
	}
	r := &im.report
	err = im.count(ctx, `SELECT
		(SELECT count(*) FROM import_matches WHERE fills),
		(SELECT count(*) FROM import_links WHERE place = 1) - (SELECT count(*) FROM import_settled),
		(SELECT count(*) FROM import_passwords r WHERE hash = '' AND `+isNew+`)`,
		&r.Completed, &r.Accounts, &r.WithoutPassword)
	r.Added, r.Unchanged = im.rows-matched, matched-r.Completed
	return err
}
