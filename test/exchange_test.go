package test

import (
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/token"
)

const (
	accessTokenType = "urn:ietf:params:oauth:token-type:access_token"
	dataURI         = "https://data.example.org"
	workflowURI     = "https://workflow.example.org"
)

func exchange(w *lt.World, service lt.Client, token string, pairs ...string) lt.Reply {
	return w.Token(service, registry.GrantExchange, append([]string{"subject_token", token, "subject_token_type", accessTokenType}, pairs...)...)
}

// actorsIn flattens act, the latest actor first.
func actorsIn(claims lt.Object) (ids []string) {
	for act := claims.Object("act"); act != nil; act = act.Object("act") {
		ids = append(ids, act.String("sub"))
	}
	return ids
}

func TestRFC8693_TokenExchange(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	kim, run := accountOf(w, "kim")[0], inWorld(t, w)
	token := loginAs(w, kim, lt.Portal, lt.Run+"["+lt.Search+"]").Access(lt.Run)

	run("2.2.1 and 4.1 the reply, and the chain of actors", func(t *testing.T, w *lt.World) {
		data := w.OK(exchange(w, lt.Workflow, token, "resource", dataURI))
		equal(t, "reply", []string{data.String("issued_token_type"), data.String("token_type"), data.String("scope")},
			[]string{accessTokenType, "Bearer", lt.Read + " " + lt.Write})
		catalog := w.OK(w.Delegate(lt.Data, data.String("access_token"))).Access(lt.Search)
		archive := w.OK(exchange(w, lt.Catalog, catalog, "audience", "archive.example.org", "scope", "offline_access"))
		refreshed := w.OK(w.Refresh(lt.Catalog, archive.Object)).Access(lt.Recall)
		equal(t, "actors", actorsIn(w.Introspect(lt.Archive, refreshed).Object), []string{lt.Catalog.ID, lt.Data.ID, lt.Workflow.ID, lt.Portal.ID})
		equal(t, "actors of an app's own token", actorsIn(w.Introspect(lt.Workflow, token).Object), nil)
	})

	run("2.1 it narrows and never widens", func(t *testing.T, w *lt.World) {
		write := w.OK(exchange(w, lt.Workflow, token, "scope", lt.Write))
		equal(t, "scope", w.Introspect(lt.Data, write.String("access_token")).String("scope"), lt.Write)
		w.Refused(exchange(w, lt.Data, write.String("access_token"), "scope", lt.Search), 400, "invalid_scope", lt.Search)
		w.Refused(exchange(w, lt.Data, write.String("access_token")), 400, "invalid_target", "no other")
		w.Refused(exchange(w, lt.Workflow, token, "scope", lt.Erase), 400, "invalid_scope", lt.Erase)
		w.Refused(exchange(w, lt.Workflow, token, "audience", "archive.example.org"), 400, "invalid_target", "archive.example.org")
		w.Refused(exchange(w, lt.Workflow, token), 400, "invalid_target", "Name one")
		w.Refused(exchange(w, lt.Workflow, token, "resource", dataURI, "audience", lt.Catalog.ID), 400, "invalid_target", "several")
	})

	run("2.2.2 a bad request", func(_ *testing.T, w *lt.World) {
		refused := func(service lt.Client, words string, pairs ...string) {
			w.T.Helper()
			w.Refused(exchange(w, service, token, append([]string{"scope", lt.Read}, pairs...)...), 400, "invalid_request", words)
		}
		refused(lt.Data, "for this resource server")
		refused(lt.Portal, "for this resource server")
		refused(lt.Workflow, "not issued here", "subject_token", token+"x")
		refused(lt.Workflow, "subject_token is missing", "subject_token", "")
		refused(lt.Workflow, "subject_token_type", "subject_token_type", "urn:ietf:params:oauth:token-type:id_token")
		refused(lt.Workflow, "offline_access", "requested_token_type", "urn:ietf:params:oauth:token-type:refresh_token")
		refused(lt.Workflow, "not JWTs", "requested_token_type", "urn:ietf:params:oauth:token-type:jwt")
		refused(lt.Workflow, "actor_token", "actor_token", token, "actor_token_type", accessTokenType)
		own := w.OK(w.Token(lt.Workflow, "client_credentials", "scope", "openid")).Access("openid")
		refused(lt.Workflow, "actor_token", "actor_token", own)
		w.OK(exchange(w, lt.Workflow, token, "scope", lt.Read, "actor_token", own, "actor_token_type", accessTokenType))
		w.Refused(exchange(w, lt.CLI, token), 400, "unauthorized_client", "public")
	})

	run("one Revoke ends it", func(t *testing.T, w *lt.World) {
		data := w.OK(exchange(w, lt.Workflow, token, "resource", dataURI, "scope", "offline_access"))
		w.Must(w.Consents.WithdrawApp(t.Context(), kim.AccountID, lt.Portal.ID))
		equal(t, "active", w.Active(lt.Data, data.String("access_token")), false)
		w.Refused(w.Refresh(lt.Workflow, data.Object), 400, "invalid_grant", "")
	})
}

func TestRFC8707_ResourceIndicators(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		browser, run := browserOf(w, accountOf(w, "kim")...), inWorld(t, w)
		code := func(pairs ...string) string {
			return approve(w, browser, lt.AuthorizeParameters(lt.CLI, "openid offline_access "+lt.Run+" "+lt.Read+" "+lt.Write, pairs...), "")
		}

		run("2.1 the authorization request", func(t *testing.T, w *lt.World) {
			for _, resource := range []string{"data.example.org", dataURI + "#part", "https://elsewhere.example.org"} {
				w.Person().Authorize(lt.Portal, lt.Read, "resource", resource).AppIsTold("invalid_target")
			}
			login := w.OK(w.Redeem(lt.CLI, code("resource", dataURI+"/")))
			equal(t, "the token on top", login.String("resource_server"), "data.example.org")
			equal(t, "at_hash", claimsOf(t, login).String("at_hash"), token.AccessHash("RS256", login.String("access_token")))
		})

		run("2.2 the token request", func(t *testing.T, w *lt.World) {
			unspent := code()
			w.Refused(w.Redeem(lt.CLI, unspent, "resource", "https://catalog.example.org"), 400, "invalid_target", "catalog")
			w.Refused(w.Redeem(lt.CLI, unspent, "resource", "catalog"), 400, "invalid_target", "absolute URI")
			equal(t, "the token on top", w.OK(w.Redeem(lt.CLI, unspent, "resource", workflowURI)).String("scope"), lt.Run)
			own := w.OK(w.Token(lt.Hub, "client_credentials", "scope", "openid "+lt.Write, "resource", dataURI))
			equal(t, "for a client itself", own.String("scope"), lt.Write)
		})

		run("2.2 the refresh token on top does for each resource of its login", func(t *testing.T, w *lt.World) {
			login := w.OK(w.Redeem(lt.CLI, code()))
			write := w.OK(w.Refresh(lt.CLI, login.Object, "resource", dataURI, "scope", lt.Write))
			equal(t, "scope", w.Introspect(lt.Data, write.String("access_token")).String("scope"), lt.Write)
			flows := w.OK(w.Refresh(lt.CLI, write.Object, "resource", workflowURI))
			equal(t, "actors of the turned token", actorsIn(w.Introspect(lt.Workflow, flows.Access(lt.Run)).Object), nil)
			read := w.OK(w.Delegate(lt.Workflow, flows.Access(lt.Run))).Access(lt.Read)
			equal(t, "actors below it", actorsIn(w.Introspect(lt.Data, read).Object), []string{lt.Workflow.ID, lt.CLI.ID})
			w.Refused(w.Refresh(lt.CLI, flows.Object, "resource", "https://catalog.example.org"), 400, "invalid_target", "")

			w.Refused(w.Refresh(lt.CLI, login.For(lt.Read), "resource", w.URL), 400, "invalid_target", "")
			w.Refused(w.Refresh(lt.CLI, login.For(lt.Read), "scope", lt.Run), 400, "invalid_scope", "")

			w.OK(w.Post(lt.CLI, "/v2/oauth2/token/revoke", "token", login.For(lt.Read).String("refresh_token")))
			equal(t, "once its own refresh token is revoked", []bool{w.Active(lt.Data, write.Access(lt.Write)), w.Active(lt.Workflow, flows.Access(lt.Run))}, []bool{false, true})
			w.Refused(w.Refresh(lt.CLI, flows.Object, "resource", dataURI), 400, "invalid_target", "")
			w.OK(w.Post(lt.CLI, "/v2/oauth2/token/revoke", "token", flows.String("refresh_token")))
			equal(t, "after logout, the turned token", w.Active(lt.Workflow, flows.Access(lt.Run)), false)
			equal(t, "and delegated work", w.Active(lt.Data, read), true)
		})
	})
}
