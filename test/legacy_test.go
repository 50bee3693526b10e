package test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/headless"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func withLegacy(t *testing.T) lt.Change {
	return func(c *config.Config) {
		parsed, err := config.Parse(c.Path, []byte(`
legacy:
  authorize_path: /goauth/authorize
  token_path: [/goauth/token/, /token]
  refresh_tokens: true
  default_scopes: files|read
  clients: {"old portal": `+lt.Portal.ID+`, old-cli: `+lt.CLI.ID+`, old-flows: `+lt.Workflow.ID+`}
  scopes:
    files|read: `+lt.Read+`
    files|all: ["`+lt.Read+`", "`+lt.Write+`"]
    whoami: [openid, email]
    everything: ["`+lt.Run+`", "`+lt.Search+`"]`))
		if err != nil {
			t.Fatal(err)
		}
		c.Legacy = parsed.Legacy
	}
}

func TestAnOldClientWorksUnchangedThroughTheLegacyPaths(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, withLegacy(t))
	kim := w.Member("kim")
	old := lt.Client{ID: "old portal", Secret: lt.Portal.Secret, Redirect: lt.Portal.Redirect}
	visit := func(client lt.Client, scope string, pairs ...string) lt.Tab {
		return kim.Visit("/goauth/authorize?" + lt.AuthorizeParameters(client, scope, pairs...).Encode())
	}
	allow := func(tab lt.Tab) string {
		if tab.RedirectedTo == nil {
			tab = tab.Press("Allow")
		}
		return tab.Code()
	}
	redeem := func(client lt.Client, code string, pairs ...string) lt.Reply {
		return w.Post(client, "/token", append([]string{"grant_type", "authorization_code", "code", code, "redirect_uri", client.Redirect}, pairs...)...)
	}

	t.Run("a stock client logs in, refreshes, and sees its own names", func(t *testing.T) {
		provider, err := oidc.NewProvider(t.Context(), w.URL)
		w.Must(err)
		for _, style := range []oauth2.AuthStyle{oauth2.AuthStyleInHeader, oauth2.AuthStyleInParams} {
			client := oauth2.Config{
				ClientID: old.ID, ClientSecret: old.Secret, RedirectURL: old.Redirect, Scopes: []string{"whoami"},
				Endpoint: oauth2.Endpoint{AuthURL: w.URL + "/goauth/authorize", TokenURL: w.URL + "/goauth/token/", AuthStyle: style},
			}
			first, err := client.Exchange(t.Context(), allow(kim.Visit(client.AuthCodeURL("s", oidc.Nonce("n")))))
			w.Must(err)
			second, err := client.TokenSource(t.Context(), &oauth2.Token{RefreshToken: first.RefreshToken}).Token()
			w.Must(err)
			for _, token := range []*oauth2.Token{first, second} {
				signed, _ := token.Extra("id_token").(string)
				id, err := provider.Verifier(&oidc.Config{ClientID: old.ID}).Verify(t.Context(), signed)
				w.Must(err)
				w.Must(id.VerifyAccessToken(token.AccessToken))
				equal(t, "scope and sub", []any{token.Extra("scope"), id.Subject}, []any{"whoami", w.IdentityID("kim@example.edu")})
				visit(old, "whoami", "prompt", "none", "id_token_hint", signed).Code()
				visit(lt.Hub, "whoami", "id_token_hint", signed).AppIsTold("invalid_request")
			}
		}
	})

	t.Run("scopes come back under their old names", func(t *testing.T) {
		for asked, want := range map[string]string{
			"": "files|read", "files|all": "files|all", "files|read," + lt.Erase: "files|read " + lt.Erase, "everything": "everything;everything",
		} {
			var got []string
			for _, token := range w.OK(redeem(old, allow(visit(old, asked)))).Tokens() {
				got = append(got, token.String("scope"))
			}
			equal(t, "the scopes for "+asked, strings.Join(got, ";"), want)
		}
		all := w.OK(redeem(old, allow(visit(old, "files|all"))))
		narrowed := w.OK(w.Post(old, "/token", "grant_type", "refresh_token", "refresh_token", all.String("refresh_token"), "scope", "files|read"))
		equal(t, "narrowed", []string{narrowed.String("scope"), w.Introspect(lt.Data, narrowed.String("access_token")).String("scope")}, []string{"files|read", lt.Read})
		dependent := w.OK(w.Post(lt.Client{ID: "old-flows", Secret: lt.Workflow.Secret}, "/token",
			"grant_type", globus.DependentGrant, "token", kim.Login(lt.Portal, lt.Run).Access(lt.Run), "scope", "files|read"))
		equal(t, "dependent", dependent.Array[0].String("scope"), "files|read")
	})

	t.Run("a posted request is sent on too", func(t *testing.T) {
		action := w.URL + "/goauth/authorize"
		w.OK(redeem(old, allow(kim.Submit(headless.Submission{Method: http.MethodPost, URL: action, Form: lt.AuthorizeParameters(old, "whoami")}))))
	})

	t.Run("every check still holds", func(t *testing.T) {
		cli := lt.Client{ID: "old-cli", Redirect: lt.CLI.Redirect}
		visit(old, "whoami", "redirect_uri", "https://elsewhere.example/").Says("not one that Climate Portal has registered")
		visit(old, "whoami", "client_id", "stranger").Says("not registered")
		kim.Visit("/goauth/authorize?client_id=old-cli&" + lt.AuthorizeParameters(old, "whoami").Encode()).Says("one client_id")
		visit(old, "unheard-of").AppIsTold("invalid_scope")
		forward := func(pairs ...string) lt.Reply { return w.Do(w.Request("/goauth/authorize", lt.Form(pairs...))) }
		equal(t, "a repeated name grows", len(forward("scope", strings.Repeat("whoami ", 2_000)).Header.Get("Location")) > 1_000, false)
		equal(t, "too much to forward", forward("state", strings.Repeat("x", 100<<10)).Status, 400)
		visit(old, "whoami", "response_type", "token").AppIsTold("unsupported_response_type")
		visit(cli, "whoami", "code_challenge", "", "code_challenge_method", "").AppIsTold("invalid_request")
		w.Refused(redeem(cli, allow(visit(cli, "whoami"))), 400, "invalid_grant", "")

		code := allow(visit(old, "files|read"))
		w.Refused(redeem(lt.Client{ID: old.ID, Secret: lt.Hub.Secret}, code), 401, "invalid_client", "")
		w.Refused(redeem(lt.Client{ID: old.ID}, code), 401, "invalid_client", "")
		w.Refused(redeem(old, code, "client_id", "old-cli"), 400, "invalid_request", "different client credentials")
		w.Refused(w.Post(old, "/token?code="+code, "grant_type", "authorization_code"), 400, "invalid_request", "in the body")
		w.Refused(w.Post(old, "/token", "grant_type", "password"), 400, "unauthorized_client", "")
		w.Refused(w.Redeem(old, code), 401, "invalid_client", "")
		tokens := w.OK(redeem(old, code))
		w.Refused(redeem(old, code), 400, "invalid_grant", "")
		equal(t, "active after a replay", w.Active(lt.Data, tokens.String("access_token")), false)
	})

	t.Run("a path of ours stops the start", func(t *testing.T) {
		site, c := *w.Site, *w.Config
		site.Config, c.Issuer = &c, w.URL+"/auth"
		for _, path := range []string{"/v2/oauth2/token", "/healthz", "/v2/web/callback/old", "/auth/jwk.json", "/auth"} {
			c.Legacy.TokenPaths = []string{path}
			if _, err := site.Router(); err == nil || !strings.Contains(err.Error(), path+" is one that Lanyard already serves") {
				t.Errorf("%s: %v", path, err)
			}
		}
	})
}
