package test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// costOf returns what a node asked of its database during a call.
func costOf(w *lt.World, call func()) database.Stats {
	before := w.DB.Stats()
	call()
	after := w.DB.Stats()
	return database.Stats{Queries: after.Queries - before.Queries, Transactions: after.Transactions - before.Transactions}
}

func TestAForgedOrExpiredTokenCausesNoQuery(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	login := loginAs(w, accountOf(w, "kim")[0], lt.Portal, "openid offline_access", lt.Run)
	// The node has met both clients, as it soon has in service.
	w.Active(lt.Workflow, login.Access(lt.Run))
	w.Skip(13 * time.Hour)
	altered := func(genuine string) string {
		return genuine[:40] + strings.Map(func(r rune) rune { return 'A' + r%2 }, genuine[40:41]) + genuine[41:]
	}
	for name, text := range map[string]string{
		"junk": "nonesuch", "expired": login.Access(lt.Run), "an ID token": login.String("id_token"),
		"an altered access token": altered(login.Access("openid")), "an altered refresh token": altered(login.String("refresh_token")),
	} {
		equal(t, "the cost of "+name, costOf(w, func() {
			for _, action := range []string{"introspect", "validate", "revoke"} {
				equal(t, action, w.Post(lt.Workflow, tokenPath+"/"+action, "token", text).Body, `{"active":false}`)
			}
			w.Refused(w.Delegate(lt.Workflow, text), 400, "invalid_grant", "")
			w.Refused(w.Token(lt.Portal, "refresh_token", "refresh_token", text), 400, "invalid_grant", "")
			w.Refused(w.Get(text, "/v2/oauth2/userinfo"), 401, "invalid_token", "")
			w.Refused(w.Get(text, "/v2/api/identities"), 401, "unauthorized", "")
		}), database.Stats{})
	}
}

func TestIssuingFromAnExistingGrantWritesNothing(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		login := loginAs(w, accountOf(w, "kim")[0], lt.Portal, "openid offline_access", lt.Run)
		calls := map[string]func(*lt.World) lt.Reply{
			"refresh":            func(n *lt.World) lt.Reply { return n.Refresh(lt.Portal, login.Object) },
			"dependent":          func(n *lt.World) lt.Reply { return n.Delegate(lt.Workflow, login.Access(lt.Run)) },
			"client credentials": func(n *lt.World) lt.Reply { return n.Token(lt.Hub, "client_credentials", "scope", lt.Run) },
			"introspection": func(n *lt.World) lt.Reply {
				return n.Introspect(lt.Workflow, login.Access(lt.Run), "identity_set_detail", "session_info")
			},
		}
		for _, call := range calls {
			w.OK(call(w))
		}
		w.Skip(time.Hour)
		cold := w.Node()
		for name, call := range calls {
			equal(t, "writes of "+name+" on a new node", costOf(cold, func() { w.OK(call(cold)) }).Transactions, 0)
			equal(t, "the cost of "+name+" after that", costOf(cold, func() { w.OK(call(cold)) }), database.Stats{Queries: 1})
		}
	})
}

// benchmarkOnBoth times a request over loopback HTTP. prepare returns it, given a login for Run.
func benchmarkOnBoth(b *testing.B, prepare func(b *testing.B, w *lt.World, login lt.Reply) func() lt.Reply) {
	for _, kind := range lt.Databases {
		b.Run(string(kind), func(b *testing.B) {
			w := lt.Start(b, kind)
			request := prepare(b, w, loginAs(w, accountOf(w, "kim", "second")[0], lt.Portal, lt.Run, "offline_access"))
			w.OK(request())
			for b.Loop() {
				w.OK(request())
			}
		})
	}
}

func BenchmarkIntrospection(b *testing.B) {
	benchmarkOnBoth(b, func(b *testing.B, w *lt.World, login lt.Reply) func() lt.Reply {
		equal(b, "active", w.Active(lt.Workflow, login.Access(lt.Run)), true)
		return func() lt.Reply { return w.Introspect(lt.Workflow, login.Access(lt.Run), "identity_set") }
	})
}

func BenchmarkCodeGrant(b *testing.B) {
	benchmarkOnBoth(b, func(b *testing.B, w *lt.World, _ lt.Reply) func() lt.Reply {
		browser := browserOf(w, accountOf(w, "lee")...)
		return func() lt.Reply {
			b.StopTimer()
			code := approvedCode(w, browser, lt.Portal, "openid "+lt.Run, "")
			b.StartTimer()
			return w.Redeem(lt.Portal, code)
		}
	})
}

func BenchmarkRefreshGrant(b *testing.B) {
	benchmarkOnBoth(b, func(_ *testing.B, w *lt.World, login lt.Reply) func() lt.Reply {
		return func() lt.Reply { return w.Refresh(lt.Portal, login.Object) }
	})
}

func BenchmarkClientCredentialsGrant(b *testing.B) {
	benchmarkOnBoth(b, func(_ *testing.B, w *lt.World, _ lt.Reply) func() lt.Reply {
		return func() lt.Reply { return w.Token(lt.Hub, "client_credentials", "scope", lt.Run) }
	})
}

func BenchmarkDependentGrant(b *testing.B) {
	for _, accessType := range []string{"online", "offline"} {
		b.Run(accessType, func(b *testing.B) {
			benchmarkOnBoth(b, func(_ *testing.B, w *lt.World, login lt.Reply) func() lt.Reply {
				return func() lt.Reply { return w.Delegate(lt.Workflow, login.Access(lt.Run), "access_type", accessType) }
			})
		})
	}
}

// BenchmarkAmongOldGrants makes a grant, refreshes it and revokes both of its
// tokens. The grant is new each time, so no cache hides a slow query.
func BenchmarkAmongOldGrants(b *testing.B) {
	for _, old := range []int{1, 200_000} {
		b.Run(fmt.Sprint(old), func(b *testing.B) {
			benchmarkOnBoth(b, func(_ *testing.B, w *lt.World, login lt.Reply) func() lt.Reply {
				runShell(w, fmt.Sprintf(copyTheOnlyGrant, old))
				return func() lt.Reply {
					job := w.OK(w.Delegate(lt.Workflow, login.Access(lt.Run), "access_type", "offline")).Array[0]
					w.OK(w.Post(lt.Workflow, tokenPath+"/revoke", "token", w.OK(w.Refresh(lt.Workflow, job)).String("access_token")))
					return w.Post(lt.Workflow, tokenPath+"/revoke", "token", job.String("refresh_token"))
				}
			})
		})
	}
}

const copyTheOnlyGrant = `
	INSERT INTO grants (id, parent_id, client_id, server_id, account_id, identity_id, scopes, proof_digest, kind, session_id, created_at, last_used_at)
		WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < %d)
		SELECT 'old' || n, id, client_id, server_id, account_id, identity_id, scopes, proof_digest, kind, session_id, n, n FROM grants, numbers;
	INSERT INTO grant_consents SELECT id, consent_id FROM grants JOIN grant_consents ON grant_id = parent_id;
	INSERT INTO grant_identities SELECT id, identity_id, account_id FROM grants WHERE parent_id IS NOT NULL;
	ANALYZE;`
