package config

import (
	"strings"
	"testing"
)

const (
	legacyPaths = "legacy:\n  authorize_path: /old/authorize/\n  token_path: /old/token\n  "
	someClient  = "6f1c1c0e-0000-4000-8000-00000000000a"
)

func TestLegacyTables(t *testing.T) {
	c := mustParse(t, legacyPaths+"clients: {007: "+strings.ToUpper(someClient)+"}\n  scopes: {z: openid, a: [email, profile]}\n  default_scopes: z")
	wantEqual(t, c.Legacy, Legacy{
		AuthorizePaths: []string{"/old/authorize"}, TokenPaths: []string{"/old/token"}, Clients: map[string]string{"007": someClient},
		Scopes: []LegacyScope{{"z", []string{"openid"}}, {"a", []string{"email", "profile"}}}, DefaultScopes: []string{"z"},
	})
}

var legacyRefusals = map[string]string{
	"legacy: {token_path: /t}":                              "1: authorize_path: is required",
	"legacy: {authorize_path: [], token_path: /t}":          "authorize_path: has no value",
	"legacy: {authorize_path: /t/, token_path: /t}":         `"/t" is already used`,
	"legacy: {authorize_path: /a, token_path: /}":           "is not a path",
	"legacy: {authorize_path: /a, token_path: /a/../t}":     "is not a path",
	"legacy: {authorize_path: /a, token_path: '/{t}'}":      "is not a path",
	"legacy: {authorize_path: /a, token_path: 'http://x/'}": "is not a path",
	legacyPaths + "clients: {old: new}":                     "4: old: must be a UUID",
	legacyPaths + "clients: {'': " + someClient + "}":       "cannot be empty",
	legacyPaths + "scopes: {a b: openid}":                   "is not one scope",
	legacyPaths + "scopes: {a: openid email}":               "cannot contain a space",
	legacyPaths + "scopes: {a: []}":                         "a: has no value",
	legacyPaths + "default_scopes: a, b":                    "is not one scope",

	legacyPaths + "clients: {" + someClient + ": 00000000-0000-4000-8000-000000000001}\nclients: [{name: A, public: true, id: " + someClient + "}]": "is the id of another client",
}

func TestLegacyRefusals(t *testing.T) {
	for text, want := range legacyRefusals {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s: got %v, want only %q", text, err, want)
		}
	}
}
