package test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// The clauses that no other test is about. docs/threat-model.md has the whole table.
func TestRFC9700(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	kim := w.Member("kim")
	clause := func(name string, test func(*testing.T, *lt.World)) {
		t.Run(name, func(t *testing.T) { test(t, w.In(t)) })
	}
	signIn, consent := w.Person().Authorize(lt.Portal, "openid"), kim.Authorize(lt.Hub, "openid")
	token := kim.Login(lt.Portal, "openid "+globus.ManageProjects).Access("openid")

	clause("2.1.1 metadata names PKCE, and 2.1.2 no implicit grant", func(t *testing.T, w *lt.World) {
		metadata := w.OK(w.Do(w.Request("/.well-known/oauth-authorization-server", nil)))
		equal(t, "challenge methods", metadata.Strings("code_challenge_methods_supported"), []string{"S256"})
		equal(t, "response types", metadata.Strings("response_types_supported"), []string{"code"})
		kim.Authorize(lt.Portal, "openid", "response_type", "token").AppIsTold("unsupported_response_type")
	})
	clause("2.4 the password grant is off", func(_ *testing.T, w *lt.World) {
		w.Refused(w.Token(lt.Portal, "password", "username", "kim@example.edu", "password", lt.Password, "scope", "openid"), 400, "unauthorized_client", "operator")
	})
	clause("4.2.4 pages leak nothing, and 4.16 cannot be framed", func(t *testing.T, _ *lt.World) {
		for _, page := range []lt.Tab{signIn, consent, kim.Identities(), kim.Visit("/nowhere")} {
			policy := page.Header.Get("Content-Security-Policy")
			if !strings.HasPrefix(policy, "default-src 'none'") || strings.ContainsAny(policy, "*:") || !strings.Contains(policy, "frame-ancestors 'none'") {
				t.Errorf("%s has the policy %s", page.URL.Path, policy)
			}
			equal(t, "headers of "+page.URL.Path, []string{page.Header.Get("X-Frame-Options"), page.Header.Get("Referrer-Policy")}, []string{"DENY", "same-origin"})
		}
	})
	clause("4.3.2 no token in an address", func(_ *testing.T, w *lt.World) {
		w.Refused(w.Do(w.Request("/v2/oauth2/userinfo?access_token="+token, nil)), 401, "unauthorized", "header")
		w.Refused(w.Post(lt.Portal, "/v2/oauth2/token/introspect?token="+token), 400, "invalid_request", "in the body")
	})
	clause("4.12 a form is answered with 303", func(t *testing.T, _ *lt.World) {
		equal(t, "status", consent.Press("Allow").Status, http.StatusSeeOther)
	})
	clause("4.15 a client cannot take a person's id", func(t *testing.T, w *lt.World) {
		id := w.IdentityID("kim@example.edu")
		project := w.OK(w.Call(token, "POST", "/v2/api/projects",
			lt.Object{"project": lt.Object{"display_name": "Mine", "contact_email": "kim@example.edu", "admin_ids": []string{id}}})).Object.Object("project")
		made := w.OK(w.Call(token, "POST", "/v2/api/clients",
			lt.Object{"client": lt.Object{"id": id, "name": "Twin", "project": project.String("id"), "public_client": false}})).Object.Object("client")
		equal(t, "it has the id that it asked for", made.String("id") == id, false)
		err := w.Reconfigure(lt.ChangeClient(lt.Hub, func(c *config.Client) { c.ID = id }))
		if err == nil || !strings.Contains(err.Error(), "a person's identity") {
			t.Errorf("declaring a client with kim's id: %v", err)
		}
	})
}
