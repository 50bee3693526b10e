package test

import (
	"net/http"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestAProviderManagesItsOwnIdentitiesAndNoOthers(t *testing.T) {
	fjord := samlCampus(t, "Fjord University", "fjord.example")
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		const path = "/v2/api/identities"
		named := func(username string) lt.Object { return lt.Object{"identity": lt.Object{"username": username}} }
		refused := func(what string, reply lt.Reply, status int) {
			t.Helper()
			equal(t, "the status of "+what, reply.Status, status)
		}
		created := w.OK(w.CallAs(lt.Hub, http.MethodPost, path, `{"identity": {"username": "kim@Fjord.example", "name": "Kim Ota"}}`)).Object.Object("identity")
		equal(t, "the new identity", []string{created.String("username"), created.String("name"), created.String("status")}, []string{"kim@fjord.example", "Kim Ota", "unused"})
		own := path + "/" + created.String("id")
		token := w.OK(w.Token(lt.Hub, "client_credentials", "scope", "urn:globus:auth:scope:auth.globus.org:view_identities")).String("access_token")
		equal(t, "the name after a rename", w.OK(w.Call(token, http.MethodPut, own, named("ota@fjord.example"))).Object.Object("identity").String("name"), "Kim Ota")

		kim := w.Person()
		answerFrom(t, kim, kim.Identities(), fjord, principal("ota@fjord.example")).Says(created.String("id"))
		login := kim.Login(lt.Hub, "openid "+lt.Write)
		w.OK(w.CallAs(lt.Hub, http.MethodPost, path, named("lee@fjord.example")))
		refused("a name in use", w.CallAs(lt.Hub, http.MethodPost, path, named("OTA@fjord.example")), http.StatusConflict)
		refused("a rename to a name in use", w.CallAs(lt.Hub, http.MethodPut, own, named("lee@fjord.example")), http.StatusConflict)
		for _, body := range []any{`{}`, `{"identity": {}}`, `{"identity": {"username": 7}}`, named("kim"), named("a\nb@fjord.example")} {
			refused("a bad body", w.CallAs(lt.Hub, http.MethodPost, path, body), http.StatusBadRequest)
		}

		for _, foreign := range []string{"kim@example.edu", "kim@cs.fjord.example", "kim@fjord.example@example.edu", "kim@unheld.example", "x@clients.auth.globus.org"} {
			refused("creating "+foreign, w.CallAs(lt.Hub, http.MethodPost, path, named(foreign)), http.StatusForbidden)
			refused("renaming to "+foreign, w.CallAs(lt.Hub, http.MethodPut, own, named(foreign)), http.StatusForbidden)
		}
		stranger := accountOf(w, "stranger")[0]
		for _, method := range []string{http.MethodPut, http.MethodDelete} {
			body := named("taken@fjord.example")
			refused(method+" on another's", w.CallAs(lt.Hub, method, path+"/"+stranger.ID, body), http.StatusForbidden)
			refused(method+" on a client", w.CallAs(lt.Hub, method, path+"/"+lt.Portal.ID, body), http.StatusForbidden)
			refused(method+" on nobody", w.CallAs(lt.Hub, method, path+"/nobody", body), http.StatusNotFound)
			refused(method+" by another client", w.CallAs(lt.Portal, method, own, body), http.StatusForbidden)
			refused(method+" with a person's token", w.Call(login.Access("openid"), method, own, body), http.StatusForbidden)
		}

		equal(t, "the status", w.OK(w.CallAs(lt.Hub, http.MethodDelete, own, nil)).Object.Object("identity").String("status"), "closed")
		equal(t, "a token or a session outlives it", w.Active(lt.Data, login.Access(lt.Write)) || kim.SignedIn(), false)
		signInBySAML(w, fjord, principal("ota@fjord.example")).Says("has been closed")
		refused("changing a closed identity", w.CallAs(lt.Hub, http.MethodPut, own, named("back@fjord.example")), http.StatusConflict)
		equal(t, "audit records", w.Count("audit_events WHERE client_id = $1 AND action LIKE 'identity.%'", lt.Hub.ID), 4)

		w.Must(w.Reconfigure(withMetadataFile(t, samlCampus(t, "Tundra Institute", "tundra.example"))))
		refused("a provider that has left", w.CallAs(lt.Hub, http.MethodPost, path, named("ana@fjord.example")), http.StatusForbidden)
	}, withMetadataFile(t, fjord), lt.ChangeClient(lt.Hub, func(c *config.Client) { c.OwnProvider = fjord.EntityID }))
}
