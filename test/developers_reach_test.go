package test

import (
	"net/http"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// These tests are of how far a developer's changes reach into what others have set up.

func TestADependencyAddedByADeveloperIsNotApprovedUnseen(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	b := newBuilder(w, "dev")
	service := b.newClient(registry.Hybrid)
	id, cut := b.newScope(service, "cut")
	w.Member("kim")
	w.Must(w.Reconfigure(withPasswordGrant(cut)))
	w.OK(byPassword(w, "kim@example.edu", cut))

	b.made("PUT", "/scopes/"+id, "scope", dependingOn(b.scopeID(globus.GroupsAll), false, false))
	w.Refused(byPassword(w, "kim@example.edu", cut), http.StatusBadRequest, "invalid_scope", cut)

	reaches := func(asked string) bool {
		token := w.OK(w.Token(lt.Hub, "client_credentials", "scope", asked)).Access(cut)
		return w.Delegate(service, token, "scope", globus.GroupsAll).Status == http.StatusOK
	}
	equal(t, "the service manages its caller's groups, unasked", reaches(cut), false)
	equal(t, "and when asked", reaches(cut+"["+globus.GroupsAll+"]"), true)
}

func TestADeveloperCannotStopTheNextStart(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		b := newBuilder(w, "dev")
		service := b.newClient(registry.Hybrid)
		id, cut := b.newScope(service, "cut")
		w.Must(w.Reconfigure(lt.ChangeClient(lt.Archive, func(c *config.Client) {
			c.Scopes[0].DependsOn = append(c.Scopes[0].DependsOn, config.Dependency{Scope: cut})
		})))
		w.OK(operate(w, "PUT", "/clients/"+service.ID, lt.Object{"client": lt.Object{"enabled": false}}))
		w.Must(w.Declare(t.Context()))
		w.OK(operate(w, "PUT", "/clients/"+service.ID, lt.Object{"client": lt.Object{"enabled": true}}))
		w.OK(b.call("DELETE", "/scopes/"+id, nil))
		w.Must(w.Declare(t.Context()))
		equal(t, "the declared scope still works", w.Token(lt.Hub, "client_credentials", "scope", lt.Recall).Status, http.StatusOK)
	}, hubOperates)
}

func TestLogoutIsNoOpenRedirectForASelfRegisteredApp(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	const bye = "https://own.example.net/bye"
	app := newBuilder(w, "dev").newClient(registry.Confidential, lt.Object{"post_logout_redirect_uris": []string{bye}})
	tab := w.Person().Visit(authorize.LogoutPath + "?" + lt.Form("client_id", app.ID, "post_logout_redirect_uri", bye).Encode())
	equal(t, "redirected", tab.RedirectedTo != nil, false)
	tab.Says("own.example.net")
}

func TestDisablingAClientReachesWhatItMade(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		b := newBuilder(w, "dev")
		parent := b.newClient(registry.Hybrid)
		made := w.OK(w.CallAs(parent, "POST", "/v2/api/clients", lt.Object{"client": lt.Object{"name": "Endpoint", "client_type": registry.Identity}}))
		child := lt.Client{ID: made.Object.Object("client").String("id")}
		child.Secret = b.newSecret(child).String("secret")
		token := w.OK(w.Token(child, "client_credentials", "scope", lt.Write)).Access(lt.Write)
		disable := func(id string) {
			w.OK(operate(w, "PUT", "/clients/"+id, lt.Object{"client": lt.Object{"enabled": false}}))
		}
		disable(parent.ID)
		equal(t, "the child's token is active", w.Active(lt.Data, token), false)
		equal(t, "the child gets another", w.Token(child, "client_credentials", "scope", lt.Write).Status, http.StatusUnauthorized)

		instance := newInstance(w, globus.CLITemplateID)
		found := func(text string) int { return len(w.OK(operate(w, "GET", "/clients?q="+text, nil)).Objects("clients")) }
		equal(t, "clients found by the template's name, and by the instance's id", []int{found("Globus+CLI"), found(instance.ID)}, []int{1, 1})
		disable(instance.ID)
		equal(t, "the instance's secret works", w.Post(instance, "/v2/oauth2/token/revoke", "token", token).Status, http.StatusUnauthorized)
	}, hubOperates, withGlobusCLI)
}

func TestADisplacedIdentityIsNoLongerAnOperator(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		old := accountOf(w, "ada")[0]
		w.OK(operate(w, "PUT", "/identities/"+old.ID+"/role", nil))
		recognize(w, "staff", "a newcomer", "ada")
		reopened := recognize(w, "staff", "ada", "ada.lovelace")
		equal(t, "the identity", []any{reopened.ID, reopened.Status}, []any{old.ID, identity.Used})
		equal(t, "its roles", w.Count("operators WHERE identity_id = $1", old.ID), 0)
	}, hubOperates)
}
