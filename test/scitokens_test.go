package test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestTheSciTokensLibraryVerifiesAndEnforces(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, lt.AddClients(t, `
  - id: 00000000-0000-4000-8000-000000000031
    name: Grid Storage
    secret: %[1]s
    resource_server: grid.example.org
    token_format: wlcg
    token_alg: ES256
    scopes: [{scope_string: storage.read, name: Read, storage: {operation: storage.read, paths: [{path: /cms, everyone: true}]}}]
  - id: 00000000-0000-4000-8000-000000000032
    name: Data Origin
    secret: %[1]s
    resource_server: origin.example.org
    token_format: scitokens
    scopes: [{scope_string: read, name: Read, storage: {operation: read, paths: [{path: /ligo, everyone: true}]}}]
`, storage.Secret))
	kim := accountOf(w, "kim")[0]
	w.Skip(-24 * time.Hour)
	expired := loginAs(w, kim, lt.Hub, "read:/ligo").String("access_token")
	w.Skip(24 * time.Hour)
	login := loginAs(w, kim, lt.Portal, "storage.read:/", "read:/ligo/frames")
	wlcg, sci := login.Access("storage.read:/cms"), login.Access("read:/ligo/frames")
	const grid, origin, outOfScope = "https://grid.example.org", "https://origin.example.org", "for claim 'scope'"

	cases := []struct{ name, token, audience, operation, path, verdict string }{
		{"WLCG", wlcg, grid, "storage.read", "/cms/run1", "allowed"},
		{"WLCG, outside the operator's rules", wlcg, grid, "storage.read", "/atlas", outOfScope},
		{"WLCG, another operation", wlcg, grid, "storage.modify", "/cms/run1", outOfScope},
		{"WLCG, another audience", wlcg, origin, "storage.read", "/cms/run1", "for claim 'aud'"},
		{"SciTokens", sci, origin, "read", "/ligo/frames/1", "allowed"},
		{"SciTokens, outside what was asked for", sci, origin, "read", "/ligo/other", outOfScope},
		{"SciTokens, another operation", sci, origin, "write", "/ligo/frames/1", outOfScope},
		{"expired", expired, origin, "read", "/ligo", "ExpiredSignatureError"},
		{"another token's signature", sci[:strings.LastIndex(sci, ".")] + expired[strings.LastIndex(expired, "."):], origin, "read", "/ligo/frames", "InvalidSignatureError"},
	}
	var questions [][]string
	for _, c := range cases {
		questions = append(questions, []string{c.token, c.audience, c.operation, c.path})
	}
	asked, err := json.Marshal(questions)
	w.Must(err)
	// This Python has an empty home, for the library's cache of keys, and can reach only loopback.
	printed := testpeer.GlobusClients(t, w.URL).Python("test/peers/scitokens_storage.py", w.URL, string(asked)).Output()
	var verdicts []string
	w.Must(json.Unmarshal([]byte(printed), &verdicts))
	for i, c := range cases {
		if !strings.HasSuffix(verdicts[i], c.verdict) {
			t.Errorf("%s: the verdict is %q, want %q", c.name, verdicts[i], c.verdict)
		}
	}
}
