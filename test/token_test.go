package test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

const tokenPath = "/v2/oauth2/token"

func TestOneReplyHasATokenForEachServer(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		reply := kim.Login(lt.Portal, lt.Write+","+lt.Run+"["+lt.Erase+"] openid  "+lt.Read+",profile", "access_type", "offline")
		var got []string
		for _, token := range reply.Tokens() {
			got = append(got, token.String("resource_server")+" "+token.String("scope"))
			equal(t, "fields", []any{token["token_type"], token["expires_in"], token["state"]}, []any{"Bearer", 43200.0, "the state"})
			if !strings.HasPrefix(token.String("access_token"), "lyat_") || !strings.HasPrefix(token.String("refresh_token"), "lyrt_") {
				t.Errorf("token = %v", token)
			}
		}
		equal(t, "tokens", got, []string{"auth.globus.org openid profile", "data.example.org " + lt.Write + " " + lt.Read, "workflow.example.org " + lt.Run})
		equal(t, "Cache-Control", reply.Header.Get("Cache-Control"), "no-store")

		online := kim.Login(lt.Portal, lt.Write)
		equal(t, "an online reply", []any{online.Object["other_tokens"], online.Object["refresh_token"], online.Object["id_token"]}, []any{[]any{}, nil, nil})
		forbidden := kim.Login(lt.Portal, "openid offline_access "+lt.Erase)
		equal(t, "refresh tokens", []bool{forbidden.For("openid")["refresh_token"] != nil, forbidden.For(lt.Erase)["refresh_token"] != nil}, []bool{true, false})

		everything := w.OK(w.Post(lt.Portal, tokenPath+"?include_consented_scopes=true",
			"grant_type", "authorization_code", "code", kim.Code(lt.Portal, "openid"), "redirect_uri", lt.Portal.Redirect))
		equal(t, "tokens with include_consented_scopes", len(everything.Tokens()), 3)
	})
}

func TestRFC6749_4_1_3_ACodeIsBoundToItsRequest(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		code := kim.Code(lt.CLI, "openid")
		spoilt := func() {
			t.Helper()
			w.Refused(w.Redeem(lt.Maps, code, "redirect_uri", lt.CLI.Redirect), 400, "invalid_grant", "another client")
			w.Refused(w.Redeem(lt.CLI, code, "redirect_uri", "http://localhost:10"), 400, "invalid_grant", "redirect_uri")
			w.Refused(w.Redeem(lt.CLI, code, "redirect_uri", ""), 400, "invalid_grant", "redirect_uri")
			w.Refused(w.Redeem(lt.CLI, code, "code_verifier", ""), 400, "invalid_grant", "code_verifier")
			w.Refused(w.Redeem(lt.CLI, code, "code_verifier", lt.Verifier+"x"), 400, "invalid_grant", "does not match")
		}
		spoilt()
		login := w.OK(w.Redeem(lt.CLI, code))
		// Whoever merely saw the code cannot use it to cut its owner off.
		spoilt()
		w.OK(w.Get(login.Access("openid"), "/v2/oauth2/userinfo"))

		w.Refused(w.Redeem(lt.Portal, kim.Code(lt.Portal, "openid"), "code_verifier", lt.Verifier), 400, "invalid_grant", "had no code_challenge")
		w.Refused(w.Redeem(lt.Portal, "lyac_nonesuch"), 400, "invalid_grant", "not known")
		withdrawn, late := kim.Code(lt.Hub, "openid"), kim.Code(lt.Portal, "openid")
		kim.Consents().In("data-app", lt.Hub.ID).Press("Revoke")
		w.Refused(w.Redeem(lt.Hub, withdrawn), 400, "invalid_grant", "withdrawn")
		w.Skip(11 * time.Minute)
		w.Refused(w.Redeem(lt.Portal, late), 400, "invalid_grant", "expired")
	})
}

func TestRFC6749_4_1_2_AReplayedCodeEndsEverythingDownstream(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		code := kim.Code(lt.Portal, lt.Run)
		chain := chainFrom(w, w.OK(w.Redeem(lt.Portal, code)).Access(lt.Run), "access_type", "offline")
		other := chainFrom(w, kim.Login(lt.Portal, lt.Run).Access(lt.Run))
		w.Skip(30 * time.Minute)
		w.Refused(w.Redeem(lt.Portal, code), 400, "invalid_grant", "already been used")
		equal(t, "the replayed login", alive(w, chain), "")
		equal(t, "another login", alive(w, other), wholeChain)
	})
}

func TestRFC6749_2_3_ClientAuthentication(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		send := func(id, secret string, pairs ...string) lt.Reply {
			request := w.Request(tokenPath, lt.Form(append([]string{"grant_type", "client_credentials", "scope", "openid"}, pairs...)...))
			if id != "" {
				request.SetBasicAuth(id, secret)
			}
			return w.Do(request)
		}
		id, secret := lt.Portal.ID, lt.Portal.Secret
		w.OK(send(id, secret))
		w.OK(send(strings.ReplaceAll(id, "-", "%2D"), url.QueryEscape(secret)))
		w.OK(send("", "", "client_id", id, "client_secret", secret))
		w.OK(send(id, secret, "client_id", id, "client_secret", secret))

		wrong := send(id, secret+"x")
		w.Refused(wrong, 401, "invalid_client", "secret is wrong")
		equal(t, "code and challenge", []string{wrong.Objects("errors")[0].String("code"), wrong.Header.Get("WWW-Authenticate")}, []string{"UNAUTHORIZED", `Basic realm="lanyard"`})
		w.Refused(send(id, lt.Hub.Secret), 401, "invalid_client", "")
		w.Refused(send(id, ""), 401, "invalid_client", "")
		w.Refused(send("", "", "client_id", id), 401, "invalid_client", "")
		w.Refused(send("", ""), 401, "invalid_client", "not identified")
		w.Refused(send("\x00\xff", "\x00"), 401, "invalid_client", "")
		w.Refused(send(lt.CLI.ID, "a guess"), 401, "invalid_client", "")
		w.Refused(send("b8f1a0de-52c7-4a6e-9d34-7c0a51e6a07b", ""), 401, "invalid_client", "")
		w.Refused(send(id, secret, "client_id", lt.Hub.ID), 400, "invalid_request", "different client")
		w.Refused(send("", "", "client_id", lt.CLI.ID), 400, "unauthorized_client", "public")
	})
}

func TestRFC6749_5_2_AMalformedTokenRequestSaysWhatIsWrong(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		raw := func(path, kind, body string) lt.Reply {
			request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, w.URL+path, strings.NewReader(body))
			w.Must(err)
			request.Header.Set("Content-Type", kind)
			request.SetBasicAuth(lt.Hub.ID, lt.Hub.Secret)
			return w.Do(request)
		}
		const form, good = "application/x-www-form-urlencoded; charset=UTF-8", "grant_type=client_credentials&scope=openid"
		w.OK(raw("/"+tokenPath, form, good))
		w.Refused(raw(tokenPath, "application/json", `{"grant_type": "client_credentials"}`), 400, "invalid_request", "as a form")
		w.Refused(raw(tokenPath, form, good+"&scope=email"), 400, "invalid_request", "more than once")
		w.Refused(raw(tokenPath, form, good+"&x=%zz"), 400, "invalid_request", "percent-encoded")
		w.Refused(raw(tokenPath, form, good+"%00"), 400, "invalid_request", "NUL")
		w.Refused(raw(tokenPath, form, good+"%ff"), 400, "invalid_request", "UTF-8")
		w.Refused(raw(tokenPath, form, good+"&x="+strings.Repeat("a", 1<<20)), 413, "request_too_large", "1 MiB")
		w.Refused(raw(tokenPath+"?client_secret=x", form, good), 400, "invalid_request", "in the body")
		w.Refused(w.Token(lt.Hub, ""), 400, "invalid_request", "grant_type is missing")
		w.Refused(w.Token(lt.Hub, "implicit"), 400, "unsupported_grant_type", "authorization_code")
		w.Refused(w.Token(lt.Hub, "authorization_code"), 400, "invalid_request", "code is missing")
		w.Refused(w.Token(lt.Hub, "refresh_token"), 400, "invalid_request", "refresh_token is missing")
		w.Refused(w.Delegate(lt.Hub, ""), 400, "invalid_request", "token is missing")
		w.Refused(w.Token(lt.Hub, "client_credentials"), 400, "invalid_scope", "at least one")
		w.Refused(w.Token(lt.Hub, "client_credentials", "scope", lt.Book), 400, "invalid_scope", "particular provider")
		w.Refused(w.Do(w.Request(tokenPath, nil)), 405, "method_not_allowed", "POST")
		w.Refused(w.Do(w.Request("/v2/nonesuch", nil)), 404, "not_found", "")

		dead := w.Token(lt.Hub, "refresh_token", "refresh_token", "nonesuch")
		equal(t, "errors", dead.Objects("errors"), []lt.Object{{
			"id": dead.Header.Get("X-Request-Id"), "code": "INVALID_GRANT", "status": "400", "title": "Bad Request", "detail": "invalid_grant",
		}})
	})
}

func TestAConfidentialClientKeepsItsRefreshToken(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		login := w.Member("kim").Login(lt.Portal, "openid profile offline_access "+lt.Write, "nonce", "n")
		w.Skip(13 * time.Hour)
		equal(t, "an expired token", w.Active(lt.Data, login.Access(lt.Write)), false)

		renewed := w.OK(w.Refresh(lt.Portal, login.Object))
		equal(t, "refresh_token", renewed.String("refresh_token"), login.String("refresh_token"))
		before, after := claimsOf(t, login), claimsOf(t, renewed)
		equal(t, "claims", []any{after["sub"], after["aud"], after["auth_time"], after["nonce"]}, []any{before["sub"], before["aud"], before["auth_time"], nil})

		narrow := w.OK(w.Refresh(lt.Portal, login.Object, "scope", "openid "+lt.Write))
		equal(t, "scope", w.Introspect(lt.Portal, narrow.Access("openid")).String("scope"), "openid")
		w.Refused(w.Refresh(lt.Portal, login.Object, "scope", "openid email"), 400, "invalid_scope", "cannot add")
		w.Refused(w.Refresh(lt.Hub, login.Object), 400, "invalid_grant", "")
		w.Refused(w.Token(lt.Portal, "refresh_token", "refresh_token", renewed.Access("openid")), 400, "invalid_grant", "")
		w.Refused(w.Get(login.String("refresh_token"), "/v2/oauth2/userinfo"), 401, "invalid_token", "")

		// Use, not age, is what keeps it.
		w.Skip(180 * 24 * time.Hour)
		w.OK(w.Refresh(lt.Portal, login.Object))
		w.Must(w.Purge(t.Context()))
		w.Skip(180 * 24 * time.Hour)
		w.OK(w.Node().Refresh(lt.Portal, login.Object))
		w.Refused(w.Refresh(lt.Portal, login.For(lt.Write)), 400, "invalid_grant", "idle")
	})
}

func TestAPublicClientSurvivesALostReplyButNotAReplay(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		first := w.Member("kim").Login(lt.CLI, lt.Run+" offline_access")
		chain := chainFrom(w, first.Access(lt.Run))
		replies := atOnce(8, func(int) lt.Reply { return w.Refresh(lt.CLI, first.Object) })
		second := w.OK(replies[0])
		for _, reply := range replies {
			equal(t, "the successor", reply.String("refresh_token"), second.String("refresh_token"))
		}
		if second.String("refresh_token") == first.String("refresh_token") {
			t.Error("the refresh token was not rotated")
		}
		third := w.OK(w.Refresh(lt.CLI, second.Object))
		equal(t, "before the replay", alive(w, chain), wholeChain)

		w.Refused(w.Refresh(lt.CLI, first.Object), 400, "invalid_grant", "replaced by a newer one")
		w.Refused(w.Refresh(lt.CLI, third.Object), 400, "invalid_grant", "")
		equal(t, "after the replay", alive(w, chain), "")
	})
}

func TestRotationCanBeStrictOrOff(t *testing.T) {
	rotate := func(client lt.Client, how config.Rotation) lt.Change {
		return lt.ChangeClient(client, func(c *config.Client) { c.Rotation = how })
	}
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		kept := kim.Login(lt.CLI, "openid offline_access")
		equal(t, "refresh_token", w.OK(w.Refresh(lt.CLI, kept.Object)).String("refresh_token"), kept.String("refresh_token"))

		first := kim.Login(lt.Hub, "openid offline_access")
		second := w.OK(w.Refresh(lt.Hub, first.Object))
		w.Refused(w.Refresh(lt.Hub, first.Object), 400, "invalid_grant", "replaced")
		w.Refused(w.Refresh(lt.Hub, second.Object), 400, "invalid_grant", "")
	}, rotate(lt.CLI, config.RotateNever), rotate(lt.Hub, config.RotateStrictly))
}

func TestAClientActsAsItsOwnIdentity(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		reply := w.OK(w.Token(lt.Hub, "client_credentials", "scope", lt.Run+"["+lt.Erase+"] openid profile offline_access"))
		equal(t, "refresh_token", reply.Object["refresh_token"], nil)
		equal(t, "sub", claimsOf(t, reply).String("sub"), lt.Hub.ID)
		equal(t, "username", w.Get(reply.Access("openid"), "/v2/oauth2/userinfo").String("preferred_username"), lt.Hub.ID+"@clients.auth.globus.org")
		equal(t, "session", w.Introspect(lt.Workflow, reply.Access(lt.Run), "session_info").Object.Object("session_info"),
			lt.Object{"session_id": nil, "authentications": map[string]any{}})
		w.OK(w.Delegate(lt.Workflow, reply.Access(lt.Run), "scope", lt.Erase))

		chain := chainFrom(w, reply.Access(lt.Run))
		w.Must(w.Reconfigure(lt.ChangeClient(lt.Hub, func(c *config.Client) { c.Secret += "new" })))
		equal(t, "after its secret is replaced", alive(w, chain), "")
		w.Refused(w.Token(lt.Hub, "client_credentials", "scope", "openid"), 401, "invalid_client", "")
	})
}
