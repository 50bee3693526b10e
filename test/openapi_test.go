package test

import (
	"encoding/base64"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/api"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// The harness holds every reply in every test to the document, and TestMain sees that each route has given one.
func TestTheOpenAPIDocumentDescribesExactlyTheRoutesOfTheAPI(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	equal(t, "its version", w.OK(w.Do(w.Request(api.OpenAPIPath, nil))).String("openapi"), "3.1.0")
	var served []string
	for _, route := range w.Router.Routes() {
		if rest, ok := strings.CutPrefix(route.Path, "/v2/"); ok && route.Path != api.OpenAPIPath &&
			!strings.HasPrefix(rest, "web/") && !strings.HasPrefix(rest, "oauth2/") {
			served = append(served, route.Method+" "+route.Path)
		}
	}
	described := lt.DescribedRoutes()
	equal(t, "served, and not described", those(served, func(route string) bool { return !slices.Contains(described, route) }), []string{})
	equal(t, "described, and not served", those(described, func(route string) bool { return !slices.Contains(served, route) }), []string{})
}

// everyRouteHasSucceeded can judge only a run of all the tests.
func everyRouteHasSucceeded() error {
	for _, narrowing := range []string{"test.run", "test.skip", "test.list", "test.bench"} {
		if flag.Lookup(narrowing).Value.String() != "" {
			return nil
		}
	}
	if unproven := lt.UnprovenRoutes(); len(unproven) > 0 && os.Getenv("CI") == "true" {
		return fmt.Errorf("no test held a successful reply of these routes to the OpenAPI document: %s", strings.Join(unproven, ", "))
	}
	return nil
}

func TestSchemathesisFindsNoServerError(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.Postgres, hubOperates)
	b, joy := newBuilder(w, "dev"), newGroupUser(w, "joy")
	service := b.newClient(registry.Hybrid)
	scopeID, _ := b.newScope(service, "cut")
	group := joy.create(lt.Object{"name": "Fuzzed"})

	var settings strings.Builder
	operator := "Basic " + base64.StdEncoding.EncodeToString([]byte(lt.Hub.ID+":"+lt.Hub.Secret))
	callers := map[string]string{"Identities": operator, "Operators": operator, "Developers": "Bearer " + b.token, "Groups": "Bearer " + joy.token}
	// With ids that exist, requests get past the first lookup. The first block that matches is the one used.
	for _, known := range [][3]string{
		{"Developers", "projects", b.project}, {"Developers", "clients", service.ID}, {"Developers", "scopes", scopeID},
		{"Operators", "clients", service.ID}, {"Operators", "branding", service.ID}, {"Identities", "identities", joy.ID}, {"Groups", "groups", group},
	} {
		fmt.Fprintf(&settings, "[[operations]]\ninclude-tag = %q\ninclude-path-regex = '/%s/\\{id'\nexclude-method = 'DELETE'\nheaders = {Authorization = %q}\nparameters = {'path.id' = %q}\n",
			known[0], known[1], callers[known[0]], known[2])
	}
	for tag, authorization := range callers {
		fmt.Fprintf(&settings, "[[operations]]\ninclude-tag = %q\nheaders = {Authorization = %q}\n", tag, authorization)
	}
	file := filepath.Join(t.TempDir(), "schemathesis.toml")
	w.Must(os.WriteFile(file, []byte(settings.String()), 0o600))

	examples := "8"
	if os.Getenv("LANYARD_SOAK") != "" {
		examples = "300"
	}
	// This environment fails the test if any other host is called. Checking a provider is left out, since that calls one.
	report := testpeer.GlobusClients(t, w.URL).With("HYPOTHESIS_STORAGE_DIRECTORY="+t.TempDir()).Python(
		".cache/python/bin/schemathesis", "--config-file", file, "--no-color", "run", w.URL+api.OpenAPIPath, "--url", w.URL,
		"--checks", "not_a_server_error", "--phases", "fuzzing", "--max-examples", examples, "--generation-deterministic",
		"--suppress-health-check", "all", "--request-timeout", "60", "--exclude-operation-id", "checkProvider",
	).Output()
	t.Log(report)
	equal(t, "every operation was tested", strings.Contains(report, fmt.Sprintf("Tested: %d", len(lt.DescribedRoutes())-1)), true)
}
