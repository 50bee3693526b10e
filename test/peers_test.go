package test

import (
	"encoding/json"
	"net/url"
	"strings"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestOpenIDClient(t *testing.T) {
	t.Parallel()
	const afterLogout = "https://apps.example.org/bye"
	registerLogout := func(c *config.Client) { c.PostLogoutRedirectURIs = []string{afterLogout} }
	site := lt.Start(t, lt.SQLite, lt.ChangeClient(lt.Portal, registerLogout), lt.ChangeClient(lt.Hub, registerLogout), lt.ChangeClient(lt.Maps, registerLogout))
	site.Member("kim")

	for _, app := range []struct {
		authentication, discovery string
		lt.Client
	}{{"ClientSecretBasic", "oidc", lt.Portal}, {"ClientSecretPost", "oauth2", lt.Hub}, {"None", "oidc", lt.Maps}} {
		t.Run(app.authentication, func(t *testing.T) {
			w := site.In(t)
			settings, err := json.Marshal(map[string]string{
				"issuer": w.URL, "discovery": app.discovery, "id": app.ID, "secret": app.Secret, "authentication": app.authentication,
				"redirect": app.Redirect, "afterLogout": afterLogout, "serviceScope": lt.Write,
			})
			w.Must(err)
			run := func(step string, more ...string) (printed lt.Object) {
				w.Must(json.Unmarshal([]byte(testpeer.RunNode(t, "client.js", append([]string{step, string(settings)}, more...)...)), &printed))
				return printed
			}

			kim, begun := w.Person(), run("begin")
			answer := kim.Visit(begun.String("url")).SignIn(lt.Campus, "kim").Press("Allow")
			answer.Code()
			report := run("finish", begun.String("checks"), answer.RedirectedTo.String())

			id := w.IdentityID("kim@example.edu")
			for _, source := range []string{"login", "refreshed", "userinfo"} {
				claims := report.Object(source)
				equal(t, source, []string{claims.String("sub"), claims.String("name"), claims.String("email")},
					[]string{id, "Display Name of kim", "kim.mailbox@mail.example.net"})
			}
			equal(t, "auth_time after a refresh", report.Object("refreshed")["auth_time"], report.Object("login")["auth_time"])
			equal(t, "after revoking", report.Strings("afterRevoking"), []string{"invalid_grant", "invalid_token"})
			if app.Secret != "" {
				person, own := report.Object("introspection"), report.Object("own")
				equal(t, "introspection", []any{person["active"], person["sub"], person["client_id"]}, []any{true, id, app.ID})
				equal(t, "its own token", []any{own["active"], own["sub"], own["scope"]}, []any{true, app.ID, lt.Write})
			}

			equal(t, "after logout", kim.Visit(report.String("logout")).RedirectedTo.String(), afterLogout+"?state=bye")
			equal(t, "signed in", kim.SignedIn(), false)
		})
	}
}

func TestGoOIDC(t *testing.T) {
	t.Parallel()
	apps := map[jose.SignatureAlgorithm]lt.Client{jose.RS256: lt.Portal, jose.RS512: lt.Hub, jose.ES256: lt.Maps}
	site := lt.Start(t, lt.SQLite,
		lt.ChangeClient(lt.Hub, func(c *config.Client) { c.IDTokenAlgorithm = "RS512" }),
		lt.ChangeClient(lt.Maps, func(c *config.Client) { c.IDTokenAlgorithm = "ES256" }))
	site.Member("kim")
	provider, err := oidc.NewProvider(t.Context(), site.URL)
	site.Must(err)

	for algorithm, client := range apps {
		t.Run(string(algorithm), func(t *testing.T) {
			w, ctx := site.In(t), t.Context()
			app := oauth2.Config{
				ClientID: client.ID, ClientSecret: client.Secret, RedirectURL: client.Redirect,
				Endpoint: provider.Endpoint(), Scopes: []string{oidc.ScopeOpenID, "email"},
			}
			verifier := oauth2.GenerateVerifier()
			address := app.AuthCodeURL("state", oidc.Nonce("the nonce"), oauth2.S256ChallengeOption(verifier), oauth2.AccessTypeOffline)
			login, err := app.Exchange(ctx, w.Person().Visit(address).SignIn(lt.Campus, "kim").Press("Allow").Code(), oauth2.VerifierOption(verifier))
			w.Must(err)
			refreshed, err := app.TokenSource(ctx, &oauth2.Token{RefreshToken: login.RefreshToken}).Token()
			w.Must(err)

			for token, nonce := range map[*oauth2.Token]string{login: "the nonce", refreshed: ""} {
				raw, _ := token.Extra("id_token").(string)
				idToken, err := provider.Verifier(&oidc.Config{ClientID: client.ID}).Verify(ctx, raw)
				w.Must(err)
				w.Must(idToken.VerifyAccessToken(token.AccessToken))
				equal(t, "sub and nonce", []string{idToken.Subject, idToken.Nonce}, []string{w.IdentityID("kim@example.edu"), nonce})
				signed, err := jose.ParseSignedCompact(raw, []jose.SignatureAlgorithm{algorithm})
				w.Must(err)
				if algorithm == jose.RS256 {
					// Globus's own clients try no other.
					_, err = signed.Verify(firstPublishedKey(w, provider))
					w.Must(err)
				}
			}

			userinfo, err := provider.UserInfo(ctx, oauth2.StaticTokenSource(refreshed))
			w.Must(err)
			equal(t, "userinfo", []string{userinfo.Subject, userinfo.Email}, []string{w.IdentityID("kim@example.edu"), "kim.mailbox@mail.example.net"})
		})
	}

	t.Run("client credentials", func(t *testing.T) {
		w := site.In(t)
		app := clientcredentials.Config{ClientID: lt.Portal.ID, ClientSecret: lt.Portal.Secret, TokenURL: provider.Endpoint().TokenURL, Scopes: []string{lt.Write}}
		token, err := app.Token(t.Context())
		w.Must(err)
		equal(t, "sub", w.Introspect(lt.Data, token.AccessToken).String("sub"), lt.Portal.ID)
	})
}

func firstPublishedKey(w *lt.World, provider *oidc.Provider) jose.JSONWebKey {
	w.T.Helper()
	var metadata lt.Object
	w.Must(provider.Claims(&metadata))
	var set jose.JSONWebKeySet
	w.Must(json.Unmarshal([]byte(w.OK(w.Do(w.Request(strings.TrimPrefix(metadata.String("jwks_uri"), w.URL), nil))).Body), &set))
	return set.Keys[0]
}

func TestApacheModAuthOpenIDC(t *testing.T) {
	t.Parallel()
	apache := testpeer.ReserveApache(t)
	w := lt.Start(t, lt.SQLite, lt.ChangeClient(lt.Portal, func(c *config.Client) {
		c.RedirectURIs, c.PostLogoutRedirectURIs = []string{apache.RedirectURI}, []string{apache.URL}
	}))
	apache.Start(w.URL, lt.Portal.ID, lt.Portal.Secret)

	kim := w.Person()
	page := kim.Visit(apache.URL).Says("to continue to Climate Portal").SignUp(lt.Campus, "kim").Press("Allow").Says(testpeer.ApachePage)
	for claim, want := range map[string]string{
		"iss": w.URL, "sub": w.IdentityID("kim@example.edu"), "preferred_username": "kim@example.edu",
		"name": "Display Name of kim", "email": "kim.mailbox@mail.example.net",
	} {
		equal(t, claim, page.Header.Get("X-Claim-"+claim), want)
	}

	// Signed out of both, she comes back to Apache's page, which sends her to sign in.
	kim.Visit(apache.RedirectURI+"?logout="+url.QueryEscape(apache.URL)).Says("to continue to Climate Portal").SignIn(lt.Campus, "kim").Says(testpeer.ApachePage)
}
