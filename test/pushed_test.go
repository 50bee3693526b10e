package test

import (
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/headless"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

const pushPath = "/v2/oauth2/par"

func TestRFC9126_PushedAuthorizationRequests(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.Postgres, lt.ChangeClient(lt.Hub, func(c *config.Client) { c.Protocol.RequirePAR = true }))
	kim, run := w.Member("kim"), inWorld(t, w)
	push := func(pairs ...string) lt.Reply {
		request := w.Request(pushPath, lt.AuthorizeParameters(lt.Hub, "openid", pairs...))
		request.SetBasicAuth(lt.Hub.ID, lt.Hub.Secret)
		return w.Do(request)
	}
	open := func(client lt.Client, pushed lt.Reply, pairs ...string) lt.Tab {
		return kim.Visit("/v2/oauth2/authorize?" + lt.Form(append([]string{"client_id", client.ID, "request_uri", pushed.String("request_uri")}, pairs...)...).Encode())
	}

	run("4 only what was pushed counts, and once", func(t *testing.T, w *lt.World) {
		pushed := push()
		equal(t, "reply", []any{pushed.Status, pushed.Object["expires_in"]}, []any{201, 90.0})
		open(lt.Portal, pushed).Says("another client")
		back := open(lt.Hub, pushed, "scope", lt.Erase, "state", "swapped").Omits("Erase").Press("Allow")
		equal(t, "state", back.Answer().Get("state"), "the state")
		equal(t, "scope", w.OK(w.Redeem(lt.Hub, back.Code())).String("scope"), "openid")
		open(lt.Hub, pushed).Says("has been used")
		late := push()
		w.Skip(2 * time.Minute)
		open(lt.Hub, late).Says("has expired")
	})

	run("2.1 it is checked as any request is, and the client too", func(_ *testing.T, w *lt.World) {
		w.Refused(w.Do(w.Request(pushPath, lt.AuthorizeParameters(lt.Hub, "openid"))), 401, "invalid_client", "")
		w.Refused(push("redirect_uri", "https://elsewhere.example.org/"), 400, "invalid_request", "redirect_uri")
		w.Refused(push("redirect_uri", "https://elsewhere.example.org/", "user_code", "BBBB-BBBB"), 400, "invalid_request", "redirect_uri")
		w.Refused(push("scope", "nonesuch"), 400, "invalid_scope", "nonesuch")
		w.Refused(push("request_uri", "urn:ietf:params:oauth:request_uri:x"), 400, "invalid_request", "cannot have a request_uri")
		w.Refused(push("client_id", lt.Portal.ID), 400, "invalid_request", "different client")
		w.Refused(w.Do(w.Request(pushPath, lt.AuthorizeParameters(lt.CLI, "openid", "code_challenge", ""))), 400, "invalid_request", "PKCE")
	})

	run("6 a client can be held to it", func(_ *testing.T, w *lt.World) {
		kim.Authorize(lt.Hub, "openid").Says("must push its request")
		kim.Submit(headless.Submission{Method: "POST", URL: w.URL + "/v2/oauth2/authorize", Form: lt.AuthorizeParameters(lt.Hub, "openid")}).Says("must push its request")
	})
}
