package test

import (
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestWithTheDatabaseGoneTheAnswerIs503UntilItReturns(t *testing.T) {
	t.Parallel()
	postgres := testpeer.StartPostgres(t)
	w := lt.Start(t, lt.Postgres, func(c *config.Config) { c.Database = postgres.URL })
	kim := w.Member("kim")
	login := kim.Login(lt.Portal, "openid offline_access "+lt.Run)
	run, code := login.Access(lt.Run), kim.Code(lt.Portal, "openid")
	calls := map[string]func() lt.Reply{
		"readyz":             func() lt.Reply { return w.Get("", "/readyz") },
		"introspection":      func() lt.Reply { return w.Post(lt.Workflow, tokenPath+"/introspect", "token", run) },
		"userinfo":           func() lt.Reply { return w.Get(login.Access("openid"), "/v2/oauth2/userinfo") },
		"refresh":            func() lt.Reply { return w.Refresh(lt.Portal, login.Object) },
		"dependent":          func() lt.Reply { return w.Delegate(lt.Workflow, run, "access_type", "offline") },
		"client credentials": func() lt.Reply { return w.Token(lt.Hub, "client_credentials", "scope", lt.Write) },
	}
	// This fills the caches, which must not be answered from.
	for _, call := range calls {
		w.OK(call())
	}

	postgres.Stop()
	for name, call := range calls {
		reply := call()
		w.Refused(reply, 503, "temporarily_unavailable", "database")
		equal(t, "Retry-After of "+name, reply.Header.Get("Retry-After"), "1")
	}
	w.Refused(w.Redeem(lt.Portal, code), 503, "temporarily_unavailable", "database")
	w.Refused(w.Post(lt.Portal, tokenPath+"/revoke", "token", run), 503, "temporarily_unavailable", "database")
	for _, page := range []lt.Tab{kim.Identities(), w.Person().Identities(), kim.Authorize(lt.Portal, "openid")} {
		equal(t, "the status of "+page.URL.Path, page.Says("cannot reach its database").Status, 503)
	}
	for _, path := range []string{"/healthz", "/.well-known/openid-configuration", "/jwk.json"} {
		w.OK(w.Get("", path))
	}

	postgres.Start()
	for _, call := range calls {
		w.OK(call())
	}
	w.OK(w.Redeem(lt.Portal, code))
	equal(t, "still active, and signed in", []bool{w.Active(lt.Workflow, run), kim.SignedIn()}, []bool{true, true})
}

func TestPurgingDropsOnlyWhatCannotMatter(t *testing.T) {
	const day = 24 * time.Hour
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		purgeAfter := func(d time.Duration) {
			w.Skip(d)
			w.Must(w.Purge(t.Context()))
		}
		kim := w.Member("kim")
		_, err := w.SignIn.OperatorLink(t.Context())
		w.Must(err)
		replayed, unused, tab := kim.Code(lt.Portal, lt.Run), kim.Code(lt.Portal, lt.Run), kim.Authorize(lt.Hub, "openid")
		// A job's parent is a grant of one short-lived token.
		jobOf := func(login lt.Reply) lt.Object {
			return w.OK(w.Delegate(lt.Workflow, login.Access(lt.Run), "access_type", "offline")).Array[0]
		}
		doomedJob, job := jobOf(w.Redeem(lt.Portal, replayed)), jobOf(kim.Login(lt.Portal, lt.Run))
		revoked := w.OK(w.Refresh(lt.Workflow, job)).String("access_token")
		w.OK(w.Post(lt.Workflow, tokenPath+"/revoke", "token", revoked))

		tables := []string{"grants", "grant_consents", "grant_identities", "codes", "revoked_tokens", "sessions", "authentications",
			"flows", "tickets", "rate_counters"}
		rows := func() (counts []int) {
			for _, table := range tables {
				counts = append(counts, w.Count(table))
			}
			return counts
		}
		before := rows()
		purgeAfter(5 * time.Minute)
		equal(t, "rows, while all are young", rows(), before)
		w.OK(w.Redeem(lt.Portal, unused))
		tab.Press("Allow").Code()

		purgeAfter(11 * time.Hour)
		equal(t, "a revoked token, before it expires", w.Active(lt.Data, revoked), false)

		purgeAfter(2 * time.Hour)
		equal(t, "grants: two jobs and their expired parents", w.Count("grants"), 4)
		w.Refused(w.Redeem(lt.Portal, replayed), 400, "invalid_grant", "already been used")
		w.Refused(w.Refresh(lt.Workflow, doomedJob), 400, "invalid_grant", "")

		purgeAfter(170 * day)
		about := w.Introspect(lt.Data, w.OK(w.Refresh(lt.Workflow, job)).String("access_token"), "session_info")
		equal(t, "sign-ins that the job still knows of", len(about.Object.Object("session_info").Object("authentications")), 1)

		consents, events := w.Count("consents"), w.Count("audit_events")
		// A parent goes at the purge after its last child's.
		purgeAfter(200 * day)
		purgeAfter(0)
		equal(t, "rows, once all is idle", rows(), make([]int, len(tables)))
		equal(t, "consents and audit events", []int{w.Count("consents"), w.Count("audit_events")}, []int{consents, events})
		kim.Identities().SignIn(lt.Campus, "kim").Says("Your identities")
	})
}

func TestPurgingSessionsGoesThroughEveryPage(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		token := loginAs(w, accountOf(w, "kim")[0], lt.Portal, lt.Write, "offline_access").Object
		runShell(w, `
			INSERT INTO sessions (id, account_id, client_id, created_at, expires_at)
			WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 1200)
			SELECT n || '-unused', account_id, client_id, 1, 1 FROM sessions, numbers WHERE client_id IS NOT NULL`)
		w.Skip(30 * 24 * time.Hour)
		w.Must(w.Purge(t.Context()))
		equal(t, "sessions left", w.Count("sessions"), 1)
		w.OK(w.Refresh(lt.Portal, token))
	})
}
