//go:build linux

package main

import (
	"context"
	"fmt"
	"syscall"
)

// The names of the targets, as -targets spells them.
const (
	onSQLite     = "sqlite"
	onPostgres   = "postgres"
	oidcProvider = "oidc-provider"
	keycloak     = "keycloak"
	floor        = "floor"
	// tenfold ends the name of a Lanyard with ten times the data.
	tenfold = "-tenfold"
)

var titles = map[string]string{
	floor: "Floor", oidcProvider: "oidc-provider", keycloak: "Keycloak",
	onSQLite: "Lanyard, SQLite", onSQLite + tenfold: "Lanyard, SQLite, tenfold",
	onPostgres: "Lanyard, PostgreSQL", onPostgres + tenfold: "Lanyard, PostgreSQL, tenfold",
}

// target is a server that is measured.
type target struct {
	name, dir, address string
	server             *process
	// db is nil unless it uses PostgreSQL.
	db    *postgres
	calls map[string][]call
	// people have signed up for the login workloads.
	people []*person
}

func (t *target) isPeer() bool { return t.name == oidcProvider || t.name == keycloak }

func (t *target) stop() {
	t.server.stop()
	if t.db != nil {
		t.db.stop()
	}
}

// wake lets a peer run until rest is called. Its compiler and its collector
// would otherwise carry on in the time of whatever is measured next.
func (t *target) wake() (rest func()) {
	if !t.isPeer() {
		return func() {}
	}
	t.server.signal(syscall.SIGCONT)
	return func() { t.server.signal(syscall.SIGSTOP) }
}

// check sends each call of a list once. Of the tokens that come back, one in a hundred is shown to be active.
func (t *target) check(ctx context.Context, list string) error {
	calls := t.calls[list]
	replies, err := sendAll(ctx, t.address, calls)
	for i := 0; err == nil && i < len(calls) && calls[i].want[0] == hasToken; i += 100 {
		asHolder := post("", t.calls[introspect.calls][0].path, "token", tokenIn(replies[i], "access_token")).wanting(isActive)
		asHolder.authorization = calls[i].authorization
		_, err = asHolder.send(ctx, t.address)
	}
	if err != nil {
		return fmt.Errorf("%s on %s: %w", list, t.name, err)
	}
	return nil
}
