//go:build linux

package main

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"text/template"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/server"
)

//go:embed fill.sql
var fillSQL string

// dialect is how one database's own shell is given the rows. The shells are
// several times as quick at this as the drivers.
type dialect struct {
	// These are formats, of an expression, of bytes, and of the last number.
	hex, bytes, numbers string
	// inTheWay lists pairs of statements: one that drops an index or a trigger, and one that puts it back.
	inTheWay      string
	before, after string
}

var sqliteDialect = dialect{
	hex: `printf('%%08x', %s)`, bytes: `x'%x'`, numbers: `generate_series(0, %d)`,
	// Triggers come back in the order they were made, on which their order of firing depends.
	inTheWay: `SELECT 'DROP ' || type || ' ' || name, sql FROM sqlite_master WHERE type IN ('index', 'trigger') AND sql IS NOT NULL ORDER BY rowid`,
	before: `PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -500000; PRAGMA mmap_size = 2000000000;
		PRAGMA temp_store = MEMORY; PRAGMA threads = 2; BEGIN;`,
	after: `COMMIT; PRAGMA journal_mode = WAL;`,
}

var postgresDialect = dialect{
	hex: `lpad(to_hex(%s), 8, '0')`, bytes: `'\x%x'`, numbers: `generate_series(0, %d::BIGINT) value`,
	inTheWay: `
		SELECT 'DROP INDEX ' || indexrelid::regclass, pg_get_indexdef(indexrelid) FROM pg_index JOIN pg_class t ON t.oid = indrelid
		WHERE relnamespace = current_schema()::regnamespace AND indexrelid NOT IN (SELECT conindid FROM pg_constraint) ORDER BY indrelid`,
	// A replica's session fires no trigger, not even those of foreign keys.
	before: `SET session_replication_role = replica; SET maintenance_work_mem = '1GB'; SET work_mem = '256MB'; SET temp_buffers = '512MB'; SET jit = off;`,
	// Autovacuum would otherwise do this in the middle of a measurement.
	after: `SELECT setval(pg_get_serial_sequence('consents', 'id'), max(id)) FROM consents; DROP TABLE people, in_use; VACUUM (ANALYZE);`,
}

// fill makes a new site, and gives it its people.
func fill(ctx context.Context, c *config.Config, p population) error {
	d, shell := sqliteDialect, exec.CommandContext(ctx, "sqlite3", "-bail", server.SQLitePath(c))
	if c.Database != "" {
		d, shell = postgresDialect, exec.CommandContext(ctx, "psql", "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", c.Database)
	}
	var script strings.Builder
	err := withSite(ctx, c, func(site *server.Site) error {
		if err := site.Declare(ctx); err != nil {
			return err
		}
		var drop, restore string
		err := site.DB.Each(ctx, func(row database.Row) error {
			var lift, putBack string
			err := row.Scan(&lift, &putBack)
			drop, restore = drop+lift+";\n", restore+putBack+";\n"
			return err
		}, d.inTheWay)
		if err != nil {
			return err
		}
		rows, err := d.rows(ctx, site, p)
		fmt.Fprintln(&script, d.before, drop, rows, restore, d.after)
		return err
	})
	if err != nil {
		return err
	}
	shell.Stdin = strings.NewReader(script.String())
	_, err = output(shell)
	return err
}

// withSite opens a site in this process, which also migrates it.
func withSite(ctx context.Context, c *config.Config, use func(*server.Site) error) error {
	site, err := server.Open(ctx, c, server.Options{})
	if err != nil {
		return err
	}
	return errors.Join(use(site), site.Close())
}

// consents and grants are each one row for every person. First is the number of the first person's.
type consents struct {
	First                 int
	Parent                *consents
	Client, Server, Scope string
}

type grants struct {
	First   int
	Parent  *grants
	Consent *consents
}

// rows returns the statements of fill.sql.
func (d dialect) rows(ctx context.Context, site *server.Site, p population) (string, error) {
	providers, err := site.Directory.ProviderNames(ctx)
	if err != nil {
		return "", err
	}
	inUse, err := d.secrets(site, p)
	if err != nil {
		return "", err
	}
	run := &consents{First: 1, Client: portalID, Server: workflowID, Scope: runScope}
	read := &consents{First: 1 + p.accounts, Parent: run, Client: workflowID, Server: dataID, Scope: readScope}
	groups := &consents{First: 1 + 2*p.accounts, Client: portalID, Server: registry.GroupsServerID, Scope: globus.MyGroups}
	all := []*grants{runGrant: {Consent: run}, groupsGrant: {First: p.accounts, Consent: groups}}
	// The rest are earlier logins, each with a job that was delegated from it.
	for len(all) < grantsEach {
		login := &grants{First: len(all) * p.accounts, Consent: run}
		all = append(all, login, &grants{First: login.First + p.accounts, Parent: login, Consent: read})
	}

	var statements strings.Builder
	err = template.Must(template.New("fill.sql").Funcs(template.FuncMap{
		"numbers": func(count int) string { return fmt.Sprintf(d.numbers, count-1) },
		"id": func(kind, number string) string {
			step, tail := p.idParts(kind)
			return fmt.Sprintf(d.hex+` || '%s'`, fmt.Sprintf("(%s) * %d", number, step), tail)
		},
	}).Parse(fillSQL)).Execute(&statements, map[string]any{
		"Now": site.DB.Now().UnixMicro(), "Portal": portalID, "Accounts": p.accounts, "InUse": inUse,
		"Consents": []*consents{run, read, groups}, "Grants": all,
		"Groups": p.groups(), "GroupsEach": groupsEach, "AccountsPerGroup": accountsPerGroup,
		"Providers": []struct{ Identity, ID, Domain string }{
			{"first", providers["campus"], "example.edu"}, {"second", providers["lab"], "lab.example.org"},
		},
	})
	return statements.String(), err
}

// secrets returns the rows of in_use, in batches.
func (d dialect) secrets(site *server.Site, p population) (batches []string, err error) {
	for people := range slices.Chunk(p.inUse(), 200) {
		var rows []string
		for _, n := range people {
			profile := identity.Profile{
				Name: fmt.Sprint("Person Number ", n), Email: fmt.Sprintf("person%d@mail.example.edu", n), EmailVerified: true, Organization: "Example University",
			}
			first, firstErr := site.Directory.SealProfile(p.id("first", n), profile)
			second, secondErr := site.Directory.SealProfile(p.id("second", n), profile)
			if err := errors.Join(firstErr, secondErr); err != nil {
				return nil, err
			}
			proof := proofOf(site.Keys, n)
			rows = append(rows, fmt.Sprintf("(%d, "+d.bytes+", "+d.bytes+", "+d.bytes+")", n, first, second, sha256.Sum256(proof[:])))
		}
		batches = append(batches, strings.Join(rows, ", "))
	}
	return batches, nil
}
