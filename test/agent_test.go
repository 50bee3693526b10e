package test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

// One agent does registration, private_key_jwt, PAR, resource indicators, DPoP, step-up and the
// device flow, against Lanyard and a resourceserver. That service then does token exchange.
func TestOpenIDClientAsAnAgent(t *testing.T) {
	t.Parallel()
	mux := http.NewServeMux()
	service := httptest.NewServer(mux)
	t.Cleanup(service.Close)
	w := lt.Start(t, lt.SQLite, func(c *config.Config) { c.Registration.Token = initialToken },
		lt.ChangeClient(lt.Workflow, func(c *config.Client) { c.Protocol.ResourceURIs = []string{service.URL} }))
	settings := serviceConfig(w, lt.Workflow, "workflow.example.org")
	settings.URL = service.URL
	auth, err := resourceserver.New(settings)
	w.Must(err)
	auth.ServeMetadata(mux, lt.Run)
	mux.Handle("/runs/", auth.RequireAssurance(resourceserver.Assurance{MaxAge: time.Hour}, lt.Run)(http.HandlerFunc(showCaller)))

	w.Skip(-2 * time.Hour)
	kim := w.Member("kim")
	w.Skip(2 * time.Hour)

	address := service.URL + "/runs/7?full=1"
	for _, elsewhere := range []string{service.URL + "0/runs", service.URL + "@other.example/", w.URL + "/runs"} {
		kim.Authorize(lt.Portal, "openid "+lt.Run, "resource", elsewhere).AppIsTold("invalid_target")
	}
	arguments, err := json.Marshal(lt.Object{
		"issuer": w.URL, "initialToken": initialToken, "redirect": ownRedirect, "downstream": dataURI, "downstreamScope": lt.Read,
		"service": lt.Object{"url": address, "id": lt.Workflow.ID, "secret": lt.Workflow.Secret},
	})
	w.Must(err)
	agent := testpeer.NodeTerminal(t, "agent.js", string(arguments))
	next := func() (said lt.Object) {
		t.Helper()
		for line := range agent.Lines() {
			w.Must(json.Unmarshal([]byte(line), &said))
			return said
		}
		t.Fatalf("the agent ended: %+v", agent.Wait())
		return nil
	}
	agent.Type(kim.Visit(next().String("visit")).Says("Field Agent").Press("Allow").RedirectedTo.String())
	agent.Type(kim.Visit(next().String("visit")).SignIn(lt.Campus, "kim").RedirectedTo.String())
	kim.Visit(next().String("visit")).Press("Continue").Press("Allow").Says("Your device is signed in")
	agent.Type("")
	report, id := next(), w.IdentityID("kim@example.edu")

	equal(t, "the service's description", report.Strings("described"), []string{address, w.URL})
	equal(t, "its challenge", report.Strings("challenge"), []string{"dpop", "insufficient_user_authentication", "3600"})
	for _, grant := range []string{"byCode", "byRefresh", "byDevice"} {
		caller := report.Object(grant)
		equal(t, "the caller "+grant, []any{caller["Subject"], caller["ClientID"], caller["KeyThumbprint"]}, []any{id, report["clientID"], report["thumbprint"]})
	}
	equal(t, "a bound token as Bearer", report.String("asBearer"), "invalid_token")
	exchanged := w.Introspect(lt.Data, report.Object("exchanged").String("access_token")).Object
	equal(t, "the exchanged token", []any{exchanged["sub"], exchanged["scope"], actorsIn(exchanged)}, []any{id, lt.Read, []string{lt.Workflow.ID, report.String("clientID")}})
}

func showCaller(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(resourceserver.CallerFrom(r.Context()))
}
