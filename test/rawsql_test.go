package test

import (
	"fmt"
	"strings"
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestRawSQLEndsExactlyWhatRestsOnWhatItChanged(t *testing.T) {
	const (
		aboveCatalog = "run read write"
		searchScope  = `(SELECT id FROM scopes WHERE scope_string = '` + lt.Search + `')`
	)
	enable := func(table, id string, enabled bool) string {
		return fmt.Sprintf(`UPDATE %s SET enabled = %t WHERE id = %s`, table, enabled, id)
	}
	// Both chains have the primary identity as their subject. The portal's was
	// signed in for by that identity, and the hub's by the second one.
	cases := []struct{ sql, undo, portal, hub string }{
		{sql: `DELETE FROM links WHERE identity_id = :second`, portal: wholeChain,
			undo: `INSERT INTO links (identity_id, account_id, linked_at) VALUES (:second, :account, 1)`},
		{sql: `UPDATE links SET account_id = :stranger WHERE identity_id = :second`, portal: wholeChain,
			undo: `UPDATE links SET account_id = :account WHERE identity_id = :second`},
		{sql: `UPDATE identities SET status = 'closed' WHERE id = :second`, portal: wholeChain,
			undo: `UPDATE identities SET status = 'used' WHERE id = :second`},
		{sql: `DELETE FROM identities WHERE id = :second`, portal: wholeChain},
		{sql: `DELETE FROM links WHERE identity_id = :primary`},
		{sql: `DELETE FROM accounts WHERE id = :account`},
		{sql: `DELETE FROM consents WHERE account_id = :account AND client_id = :portal`, hub: wholeChain},
		{sql: `DELETE FROM consents WHERE account_id = :account AND scope_id = ` + searchScope, portal: aboveCatalog, hub: aboveCatalog},
		{sql: `DELETE FROM grants WHERE account_id = :account AND client_id = :portal`, hub: wholeChain},
		{sql: enable("clients", ":hub", false), undo: enable("clients", ":hub", true), portal: wholeChain},
	}
	// These reach everyone, so they come after the bystander has been looked at.
	general := len(cases)
	for table, id := range map[string]string{"clients": ":searcher", "scopes": searchScope} {
		cases = append(cases, struct{ sql, undo, portal, hub string }{enable(table, id, false), enable(table, id, true), aboveCatalog, aboveCatalog})
	}

	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		warm, stranger := w.Node(), accountOf(w, "stranger")[0]
		bystander := chainFrom(w, loginAs(w, stranger, lt.Portal, lt.Run).Access(lt.Run))
		for i, tc := range cases {
			ids := accountOf(w, fmt.Sprint("primary", i), fmt.Sprint("second", i))
			portal := chainFrom(w, loginAs(w, ids[0], lt.Portal, lt.Run).Access(lt.Run))
			hub := chainFrom(w, loginAs(w, ids[1], lt.Hub, lt.Run).Access(lt.Run), "access_type", "offline")
			fill := sqlValues(":primary", ids[0].ID, ":second", ids[1].ID, ":account", ids[0].AccountID, ":stranger", stranger.AccountID,
				":portal", lt.Portal.ID, ":hub", lt.Hub.ID, ":searcher", lt.Catalog.ID)
			state := func() []string { return []string{holding(warm, portal), holding(warm, hub)} }

			equal(t, "before "+tc.sql, state(), []string{wholeChain, wholeChain})
			runShell(w, fill.Replace(tc.sql))
			equal(t, "after "+tc.sql, state(), []string{tc.portal, tc.hub})
			if tc.undo != "" {
				runShell(w, fill.Replace(tc.undo))
				equal(t, "after undoing "+tc.sql, []string{alive(warm, portal), alive(warm, hub)}, []string{tc.portal, tc.hub})
			}
			if i < general {
				equal(t, "a bystander, after "+tc.sql, holding(warm, bystander), wholeChain)
			}
		}
	})
}

// holding is alive for a chain whose services may be unable to ask.
func holding(w *lt.World, chain []link) string {
	w.T.Helper()
	var names []string
	for _, l := range chain {
		active, err := w.Grants.Inspect(w.T.Context(), l.token)
		if w.Must(err); active != nil {
			names = append(names, l.name)
		}
	}
	return strings.Join(names, " ")
}

// sqlValues replaces each name with its value, quoted.
func sqlValues(pairs ...string) *strings.Replacer {
	for i := 1; i < len(pairs); i += 2 {
		pairs[i] = "'" + pairs[i] + "'"
	}
	return strings.NewReplacer(pairs...)
}

func TestRawSQLThatTakesAPrimaryIdentityLeavesTheAccountToTheOldestOther(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		ids := accountOf(w, "first", "second", "third")
		runShell(w, sqlValues(":first", ids[0].ID).Replace(`UPDATE identities SET status = 'closed' WHERE id = :first`))
		equal(t, "accounts under the second", w.Count("accounts WHERE primary_identity_id = $1", ids[1].ID), 1)
		runShell(w, sqlValues(":account", ids[0].AccountID).Replace(`DELETE FROM links WHERE account_id = :account`))
		equal(t, "accounts with no identity", w.Count("accounts WHERE id = $1", ids[0].AccountID), 0)
	})
}

func TestRawSQLCannotBreakTheRules(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, lee, closed := accountOf(w, "kim")[0], accountOf(w, "lee")[0], recognize(w, "staff", "closed", "closed")
		chain := chainFrom(w, loginAs(w, kim, lt.Portal, lt.Run).Access(lt.Run))
		revoked := loginAs(w, lee, lt.Portal, lt.Write).Access(lt.Write)
		w.OK(w.Post(lt.Portal, "/v2/oauth2/token/revoke", "token", revoked))
		fill := sqlValues(":kim", kim.ID, ":lee", lee.ID, ":closed", closed.ID, ":account", lee.AccountID, ":hub", lt.Hub.ID)
		runShell(w, fill.Replace(`UPDATE identities SET status = 'closed' WHERE id = :closed; UPDATE clients SET enabled = FALSE WHERE id = :hub`))

		// Each statement has words that its error must have, in either case.
		forbidden := map[string]string{
			`INSERT INTO links VALUES (:closed, :account, 1)`:                              "only an open identity",
			`INSERT INTO links VALUES (:kim, :account, 1)`:                                 "already",
			`UPDATE links SET identity_id = :closed WHERE identity_id = :kim`:              "delete the link",
			`UPDATE identities SET id = 'another' WHERE id = :kim`:                         "keeps its id",
			`UPDATE identities SET username_key = 'kim@staff.example.org' WHERE id = :lee`: "unique",
			`UPDATE identities SET status = 'gone' WHERE id = :kim`:                        "check",
			`UPDATE subjects SET subject = '' WHERE identity_id = :kim`:                    "check",
			`UPDATE subjects SET subject = 'kim' WHERE identity_id = :lee`:                 "unique",
			`UPDATE scopes SET scope_string = scope_string || '2'`:                         "keeps its string",
			`DELETE FROM scopes`:                                    "never deleted",
			`UPDATE consents SET parent_id = NULL`:                  "keeps its place",
			`UPDATE consents SET identity_id = :lee`:                "keeps its place",
			`UPDATE grants SET scopes = 'openid'`:                   "keeps its parties",
			`UPDATE grants SET identity_id = :lee`:                  "keeps its parties",
			`UPDATE grants SET ended = FALSE`:                       "stays ended",
			`UPDATE grant_consents SET consent_id = consent_id + 1`: "what it rests on",
			`UPDATE grant_identities SET identity_id = :lee`:        "what it rests on",
			`INSERT INTO grants (id, client_id, server_id, account_id, identity_id, scopes, proof_digest, kind, created_at, last_used_at)
				VALUES ('new', :hub, :hub, :account, :lee, 'openid', 'proof', 'offline', 1, 1)`: "enabled client",
			`BEGIN;
			INSERT INTO identities (id, provider_id, username, username_key, status, created_at)
				WITH RECURSIVE numbers (n) AS (SELECT 1 UNION SELECT n + 1 FROM numbers WHERE n < 20)
				SELECT 'extra' || n, provider_id, n || username, n || username, 'used', 1 FROM identities, numbers WHERE id = :lee;
			INSERT INTO links SELECT id, :account, 1 FROM identities WHERE id LIKE 'extra%';
			COMMIT;`: "at most 20",
		}
		if w.Database == lt.Postgres {
			for _, table := range []string{"links", "consents", "grants", "clients", "client_secrets", "revoked_tokens", "changes"} {
				forbidden[`TRUNCATE `+table+` CASCADE`] = "use delete"
			}
		} else {
			forbidden[`REPLACE INTO links VALUES (:kim, :account, 1)`] = "already linked"
		}
		for sql, words := range forbidden {
			if _, err := w.Shell(fill.Replace(sql)); err == nil || !strings.Contains(strings.ToLower(err.Error()), words) {
				t.Errorf("%s\ngave %v, want an error saying %q", sql, err, words)
			}
		}
		equal(t, "the chain", alive(w, chain), wholeChain)
		equal(t, "a revoked token", w.Active(lt.Data, revoked), false)
	})
}
