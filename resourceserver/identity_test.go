package resourceserver

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
)

const identitiesPath = "/v2/api/identities"

func TestLookUpBatchesAndKeepsTheSpellingAsked(t *testing.T) {
	lanyard := newStandIn(t)
	lanyard.routes[identitiesPath] = func(w http.ResponseWriter, r *http.Request) {
		usernames := strings.Split(strings.ToLower(r.FormValue("usernames")), ",")
		if len(usernames) > lookUpBatch || r.FormValue("provision") != "true" {
			t.Errorf("query = %s", r.URL.RawQuery)
		}
		identities := []wireIdentity{}
		for _, username := range usernames {
			if strings.HasSuffix(username, "@example.edu") {
				identities = append(identities, wireIdentity{ID: "id of " + username, Username: username})
			}
		}
		_ = json.NewEncoder(w).Encode(map[string]any{"identities": identities})
	}
	usernames := []string{"nobody@unknown.example"}
	for i := range 250 {
		usernames = append(usernames, fmt.Sprintf("Sample+%d@example.edu", i))
	}
	found, err := lanyard.service.LookUp(t.Context(), usernames...)
	if got := found["Sample+249@example.edu"].ID; err != nil || len(found) != 250 || got != "id of sample+249@example.edu" {
		t.Errorf("found %d, the last as %q, error %v", len(found), got, err)
	}
}

func TestLookUpRefusesWhatIsNotOneUsername(t *testing.T) {
	lanyard := newStandIn(t)
	lanyard.routes[identitiesPath] = func(http.ResponseWriter, *http.Request) { t.Error("Lanyard was asked") }
	for _, username := range []string{"", "a@example.edu,b@example.edu"} {
		if _, err := lanyard.service.LookUp(t.Context(), username); err == nil {
			t.Errorf("%q was accepted", username)
		}
	}
}

func TestLookUpDoesNotTakeAFaultForNobody(t *testing.T) {
	for _, fault := range []http.HandlerFunc{reply(200, "{}"), reply(429, "")} {
		lanyard := newStandIn(t)
		lanyard.routes[identitiesPath] = fault
		if _, err := lanyard.service.LookUp(t.Context(), "sample@example.edu"); !errors.Is(err, ErrUnavailable) {
			t.Errorf("error = %v, want ErrUnavailable", err)
		}
	}
}
