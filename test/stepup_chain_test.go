package test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

// relay starts a service that passes each request on to the next, which has nextScope.
func relay(w *lt.World, client lt.Client, name, scope, nextScope, nextURL string) string {
	return startService(w, client, name+".example.org", scope, func(out http.ResponseWriter, r *http.Request, caller *resourceserver.Caller) error {
		return passOn(out, r, caller, nextScope, nextURL+r.URL.Path)
	})
}

// copiedFrom turns a challenge into the parameters of an authorization request, as an app does.
func copiedFrom(challenge lt.Reply) (pairs []string) {
	parameters := challenge.Object.Object("authorization_parameters")
	for name, value := range parameters {
		switch _, isList := value.([]any); {
		case name == "required_scopes":
			pairs = append(pairs, "scope", strings.Join(parameters.Strings(name), " "))
		case isList:
			pairs = append(pairs, name, strings.Join(parameters.Strings(name), ","))
		default:
			pairs = append(pairs, name, fmt.Sprint(value))
		}
	}
	return pairs
}

func TestResourceServerStepUp(t *testing.T) {
	t.Parallel()
	archive := http.NewServeMux()
	archiveServer := httptest.NewServer(archive)
	t.Cleanup(archiveServer.Close)
	mail, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail, lt.ChangeClient(lt.Archive, func(c *config.Client) {
		c.RedirectURIs, c.Scopes[0].DependsOn = []string{archiveServer.URL + "/callback"}, []config.Dependency{{Scope: "groups"}}
	}))
	run, developer := inWorld(t, w), newBuilder(w, "dev")
	policy := developer.made("POST", "/policies", "policy", developer.policyFields(), lt.Object{
		"domain_constraints_include": []string{"example.edu"}, "high_assurance": true, "required_mfa": false, "authentication_assurance_timeout": 600,
	}).String("id")

	auth, err := resourceserver.New(serviceConfig(w, lt.Archive, "archive.example.org"))
	w.Must(err)
	browsers, err := auth.Browsers(resourceserver.BrowserConfig{RedirectURI: archiveServer.URL + "/callback", Scopes: []string{lt.Recall}})
	w.Must(err)
	archive.HandleFunc("/callback", browsers.Callback)
	for path, assurance := range map[string]resourceserver.Assurance{
		"/open": {}, "/policy": {Policies: []string{policy}}, "/campus": {Domains: []string{"example.edu"}, Message: "These are patients' records."},
	} {
		archive.Handle(path, browsers.RequireAssurance(assurance, lt.Recall)(http.HandlerFunc(showCaller)))
	}
	catalog := relay(w, lt.Catalog, "catalog", lt.Search, lt.Recall, archiveServer.URL)
	data := relay(w, lt.Data, "data", lt.Read, lt.Search, catalog)
	workflow := relay(w, lt.Workflow, "workflow", lt.Run, lt.Read, data)
	get := func(address, token string) lt.Reply {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
		w.Must(err)
		request.Header.Set("Authorization", "Bearer "+token)
		return w.Do(request)
	}

	const address = "kim@home.example.net"
	w.Member("kim").Identities().Press("Link another identity").SignInByMail(mail, address)
	byMail := func(w *lt.World) *lt.Person {
		w.Skip(time.Minute) // for another code
		kim := w.Person()
		kim.Identities().SignInByMail(mail, address)
		return kim
	}

	run("a handler's policy, three services down", func(t *testing.T, w *lt.World) {
		kim := byMail(w)
		token := kim.Login(lt.Portal, lt.Run).Access(lt.Run)
		challenge := get(workflow+"/policy", token)
		w.Refused(challenge, 401, "insufficient_user_authentication", "")
		kim.Authorize(lt.Portal, lt.Run, copiedFrom(challenge)...).SignIn(lt.Campus, "kim").Code()
		w.OK(get(workflow+"/policy", token))
		w.Skip(11 * time.Minute)
		w.Refused(get(workflow+"/policy", token), 401, "insufficient_user_authentication", "")

		printed := testpeer.GlobusClients(t, w.URL).Python("test/peers/globus_challenge.py", workflow, "/policy", token).Output()
		equal(t, "what globus-sdk makes of it", printed, "403 "+policy+"\n")
	})
	run("actors and groups", func(t *testing.T, w *lt.World) {
		member := newGroupUser(w, "joy")
		group := member.create(lt.Object{"name": "Field Team"})
		caller := w.OK(get(workflow+"/open", loginAs(w, member.Identity, lt.Hub, lt.Run).Access(lt.Run))).Object
		equal(t, "actors", caller.Strings("Actors"), []string{lt.Catalog.ID, lt.Data.ID, lt.Workflow.ID, lt.Hub.ID})
		equal(t, "groups", caller.Strings("GroupIDs"), []string{group})
	})
	run("a browser", func(t *testing.T, w *lt.World) {
		kim := byMail(w)
		kim.Visit(archiveServer.URL + "/open").Press("Allow")
		page := kim.Visit(archiveServer.URL+"/campus").Says("These are patients' records.").SignIn(lt.Campus, "kim")
		var caller resourceserver.Caller
		w.Must(json.Unmarshal([]byte(page.Source), &caller))
		equal(t, "where she ends, and her sign-ins", []any{page.URL.Path, len(caller.Session.Authentications)}, []any{"/campus", 2})
	})
	run("a client cannot sign in", func(_ *testing.T, w *lt.World) {
		refused := get(archiveServer.URL+"/campus", w.OK(w.Token(lt.Hub, "client_credentials", "scope", lt.Recall)).Access(lt.Recall))
		equal(w.T, "refusal", []any{refused.Status, refused.Object["authorization_parameters"]}, []any{403, nil})
	})
	for _, format := range []string{"an opaque token", "a JWT"} {
		run("a scope's own policy, with "+format, func(_ *testing.T, w *lt.World) {
			w.Must(w.Reconfigure(onScope(lt.Archive, config.Assurance{Domains: []string{"*.edu"}, MaxAge: time.Hour})))
			if format == "a JWT" {
				w.Must(w.Reconfigure(signedAs(lt.Archive, config.FormatJWT)))
			}
			kim := byMail(w)
			token := kim.Login(lt.Portal, lt.Run).Access(lt.Run)
			challenge := get(workflow+"/open", token)
			w.Refused(challenge, 401, "insufficient_user_authentication", "")
			kim.Authorize(lt.Portal, lt.Run, copiedFrom(challenge)...).SignIn(lt.Campus, "kim").Code()
			w.OK(get(workflow+"/open", token))
		})
	}
}
