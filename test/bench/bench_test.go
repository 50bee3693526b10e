//go:build linux

package main

import (
	"context"
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector/local"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/server"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestMain(m *testing.M) {
	local.CheapenHashes()
	testpeer.Main(m)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serveFilled fills a small site, and serves it from this process.
func serveFilled(t *testing.T, shell string, p population) (*target, *server.Site) {
	if _, err := exec.LookPath(shell); err != nil {
		testpeer.Missing(t, shell)
	}
	var setting string
	if shell == "psql" {
		setting = "database: " + testpeer.PostgresURL(t)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	filled := &target{name: shell, dir: t.TempDir(), address: listener.Addr().String()}
	c, err := filled.config(setting)
	must(t, err)
	must(t, fill(t.Context(), c, p))

	site, err := server.Open(t.Context(), c, server.Options{})
	must(t, err)
	served := make(chan error)
	ctx, stop := context.WithCancel(context.Background())
	go func() { served <- site.Serve(ctx, listener) }()
	t.Cleanup(func() {
		// A connection that never carried a request would hold up the shutdown.
		client.CloseIdleConnections()
		stop()
		must(t, <-served)
		must(t, site.Close())
	})
	filled.calls = p.calls(site.Keys)
	return filled, site
}

func TestTheFillGivesTokensThatTheServerAccepts(t *testing.T) {
	for _, shell := range []string{"sqlite3", "psql"} {
		t.Run(shell, func(t *testing.T) {
			ctx, p := t.Context(), population{accounts: 40, tokens: 3}
			filled, site := serveFilled(t, shell, p)
			var grants int
			must(t, site.DB.Get(ctx, `SELECT count(*) FROM grants`).Scan(&grants))
			if grants != p.accounts*grantsEach {
				t.Errorf("there are %d grants", grants)
			}
			if shell == "sqlite3" {
				if broken, err := database.Exists(ctx, site.DB, `SELECT 1 FROM pragma_foreign_key_check`); broken || err != nil {
					t.Errorf("a row refers to one that is not there, or %v", err)
				}
			}

			for list := range filled.calls {
				must(t, filled.check(ctx, list))
			}
			// A revoked grant leaves the cache only if the triggers are back.
			_, err := filled.whileRevoking(ctx, time.Second/revocationsPerSecond, func() error { return nil })
			must(t, err)
			must(t, filled.signUp(ctx, 1))
			must(t, filled.people[0].logIn(ctx))
			must(t, filled.people[0].logInWithPassword(ctx))

			calls := filled.calls[introspect.calls]
			calls[0].body = calls[1].body
			if err := filled.check(ctx, introspect.calls); err == nil || !strings.Contains(err.Error(), `lacks "sub"`) {
				t.Errorf("a reply about another person gave %v", err)
			}
		})
	}
}

func TestAWrongOrMissingReplySpoilsAMeasurement(t *testing.T) {
	for printed, want := range map[string]string{
		"result: 100 1000000 5 9 0 2\n200 {\"active\":false}": `2 of 100 replies were wrong, such as: 200 {"active":false}`,
		"result: 100 1000000 5 9 3 0":                         "3 requests failed",
		"result: 0 1000000 0 0 0 0":                           "no request was answered",
		"unable to connect":                                   "no result",
	} {
		if _, err := readResult(printed); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", printed, err)
		}
	}
}

func TestATargetIsJudgedByTheMedianOfEachRoundsRatio(t *testing.T) {
	r := results{samples: map[series][]sample{
		{introspect, floor}:      {{rate: 100}, {rate: 50}, {rate: 200}},
		{introspect, onSQLite}:   {{rate: 50}, {rate: 30}, {rate: 140}},
		{introspect, onPostgres}: {{rate: 45}, {rate: 10}, {rate: 60}},
	}}
	want := []string{"**60%** (50% to 70%)", "55%, met", "**30%** (20% to 45%)", "40%, **missed**"}
	if got := r.goalRows()[0][1:]; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
