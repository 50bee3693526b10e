package config

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"io/fs"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

const (
	firstID  = "6f1c1c0e-0000-4000-8000-000000000001"
	secondID = "6f1c1c0e-0000-4000-8000-000000000002"
	// Every secret in these tests holds "hunter", which no message may.
	goodSecret = "hunter2-hunter2-hunter2-hunter2-"
)

// These bytes are spelt differently in the two base64 alphabets.
var goodKey = bytes.Repeat([]byte{0xFB, 0xFF}, 16)

// Each of these makes a file that is valid until more is added at line 5.
func client(more string) string {
	return "clients:\n- id: " + firstID + "\n  name: App\n  secret: " + goodSecret + "\n  " + more
}

func publicClient(more string) string {
	return "clients:\n- id: " + firstID + "\n  name: App\n  public: true\n  " + more
}

func local(more string) string {
	return "\nidentity_providers:\n- slug: here\n  type: local\n  " + more
}

func oidc(more string) string {
	return "identity_providers:\n- slug: campus\n  type: oidc\n" +
		"  <<: {issuer: https://Login.example.edu/, client_id: 0123, client_secret: hunter2}\n  " + more
}

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse("lanyard.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestTheDocumentedExampleLoads(t *testing.T) {
	page, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	_, example, _ := strings.Cut(string(page), "```yaml")
	example, _, _ = strings.Cut(example, "```")
	for _, name := range []string{"CAMPUS_SECRET", "PORTAL_SECRET", "WORKFLOW_SECRET", "DATA_SECRET"} {
		t.Setenv(name, goodSecret)
	}
	t.Setenv("DATABASE_URL", "postgres://db.example.org/lanyard")
	folder := t.TempDir()
	writeFile(t, filepath.Join(folder, "master.key"), hex.EncodeToString(goodKey)+"\n")

	c, err := Load(writeFile(t, filepath.Join(folder, "lanyard.yaml"), example))
	if err != nil {
		t.Fatal(err)
	}
	wantEqual(t, c.DataDir, filepath.Join(folder, "lanyard-data"))
	wantEqual(t, c.Database, "postgres://db.example.org/lanyard")
	wantEqual(t, c.MasterKey, goodKey)
	wantEqual(t, c.Operators, []string{"kim@example.edu"})
	wantEqual(t, c.Lifetimes, Default().Lifetimes)
	wantEqual(t, c.Providers[0].AutomaticAccounts, true)
	wantEqual(t, c.Providers[1].Domains, []string{"auth.example.org"})
	wantEqual(t, c.Clients[1].RequiredProviders, []string{"campus"})
	wantEqual(t, c.Clients[1].Scopes[0].DependsOn, []Dependency{
		{Scope: c.Clients[2].Scopes[0].String}, {Scope: c.Clients[2].Scopes[1].String, Optional: true},
	})
}

func TestKeysLeftOutTakeTheDefaults(t *testing.T) {
	for _, text := range []string{"{}", "clients:\nlog:\noperators:\n---\n"} {
		c := mustParse(t, text)
		c.Path = ""
		wantEqual(t, c, Default())
	}
	wantEqual(t, filepath.IsAbs(Default().DataDir), true)
}

func TestLoadOfAMissingFile(t *testing.T) {
	if _, err := Load(filepath.Join(t.TempDir(), "absent.yaml")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("Load = %v", err)
	}
}

func TestIssuerAndListenDefaultFromEachOther(t *testing.T) {
	for text, want := range map[string][2]string{
		"listen: localhost:9000":                      {"http://localhost:9000", "localhost:9000"},
		"issuer: http://[::1]:9000/":                  {"http://[::1]:9000", "[::1]:9000"},
		"issuer: http://localhost":                    {"http://localhost", "localhost:80"},
		"issuer: http://campus.localhost:81":          {"http://campus.localhost:81", "127.0.0.1:81"},
		"issuer: HTTPS://Auth.Example.org/Id/":        {"https://auth.example.org/Id", "127.0.0.1:8080"},
		"issuer: https://example.org\nlisten: :10443": {"https://example.org", ":10443"},
	} {
		c := mustParse(t, text+local(""))
		wantEqual(t, [2]string{c.Issuer, c.Listen}, want)
	}
}

func TestTopLevelValues(t *testing.T) {
	c := mustParse(t, `
lifetimes: {access_token: 1h30m, refresh_idle: 1.5d, session: 1d12h}
log: {level: DEBUG, format: json}
trusted_proxies: [10.1.2.3/8, "::1", "::ffff:192.0.2.1"]
database: postgresql://a.example.org:5432,b.example.org:5432/lanyard
`)
	wantEqual(t, c.Lifetimes, Lifetimes{90 * time.Minute, 36 * time.Hour, 36 * time.Hour})
	wantEqual(t, c.Log, Log{Level: slog.LevelDebug, JSON: true})
	wantEqual(t, c.TrustedProxies, []netip.Prefix{
		netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("::1/128"), netip.MustParsePrefix("192.0.2.1/32"),
	})
}

func TestProviderDefaults(t *testing.T) {
	wantEqual(t, mustParse(t, local("takes_over: gone")).Providers, []Provider{{
		Line: 3, Slug: "here", Name: "here", Type: TypeLocal, Domains: []string{"127.0.0.1"}, TakesOver: []string{"gone"},
		Settings: ProviderSettings{Local: &Local{SignUp: SignUpInvitation}},
	}})
	closed := mustParse(t, local("sign_up: off\n  domains: Example.EDU")).Providers[0]
	wantEqual(t, closed.Settings.Local.SignUp, SignUpOff)
	wantEqual(t, closed.ProvisionByLookup, true)
	wantEqual(t, closed.Domains, []string{"example.edu"})

	campus := mustParse(t, oidc("")).Providers[0]
	wantEqual(t, campus.Domains, []string{"login.example.edu"})
	wantEqual(t, campus.ProvisionByLookup, true)
	wantEqual(t, *campus.Settings.OIDC, OIDC{
		Issuer: "https://Login.example.edu/", ClientID: "0123", ClientSecret: "hunter2",
		Scopes: []string{"openid", "profile", "email"}, UsernameClaim: "sub",
	})
	for _, scopes := range []string{"email groups", "[email, openid, groups]", "email, groups"} {
		wantEqual(t, mustParse(t, oidc("scopes: "+scopes)).Providers[0].Settings.OIDC.Scopes, []string{"openid", "email", "groups"})
	}
}

func TestClientDefaults(t *testing.T) {
	text := client("scopes: [{suffix: run, name: Run}, {scope_string: legacy, name: Old, allows_refresh_token: no}]")
	wantEqual(t, mustParse(t, strings.Replace(text, firstID, strings.ToUpper(firstID), 1)).Clients, []Client{{
		Line: 2, ID: firstID, Name: "App", Secret: goodSecret, IDTokenAlgorithm: "RS256", Rotation: RotateNever,
		Scopes: []Scope{
			{Line: 5, String: "https://auth.globus.org/scopes/" + firstID + "/run", Name: "Run", AllowsRefresh: true},
			{Line: 5, String: "legacy", Name: "Old"},
		},
	}})
	wantEqual(t, mustParse(t, client("resource_server: My_Service")).Clients[0].ResourceServer, "my_service")

	redirects := []string{"org.example.app:/done", "myapp://done", "http://localhost:8000/?a=b"}
	installed := mustParse(t, publicClient(`redirect_uris: ["`+strings.Join(redirects, `", "`)+`"]`)).Clients[0]
	wantEqual(t, installed.RedirectURIs, redirects)
	wantEqual(t, installed.Rotation, RotateWithOverlap)
}

func TestOptionalDependenciesNeedNoQuotes(t *testing.T) {
	c := mustParse(t, client(`scopes: [{suffix: a, name: A, depends_on: [*urn:x:y, *https://x.org/s, "*openid", "*email", email]}]`))
	wantEqual(t, c.Clients[0].Scopes[0].DependsOn, []Dependency{
		{"urn:x:y", true}, {"https://x.org/s", true}, {"openid", true}, {"email", false},
	})
}

func TestEnvironmentIsTextAndNeverYAML(t *testing.T) {
	const odd = `a: [b}, #"${C}`
	t.Setenv("ODD", odd)
	t.Setenv("EMPTY", "")
	for written, want := range map[string]string{
		"${ODD}": odd, "'${ODD}'": odd, `"x ${ODD}"`: "x " + odd, "a${EMPTY}b": "ab", "$${ODD}": "${ODD}", "$ODD $$": "$ODD $$",
	} {
		wantEqual(t, mustParse(t, "site_name: "+written+" # ${UNSET}").SiteName, want)
		wantEqual(t, mustParse(t, "{site_name: "+written+", contact: me}").SiteName, want)
	}
}

func TestAnchorsAndMergeKeys(t *testing.T) {
	c := mustParse(t, `
contact: &who Research IT
clients:
- &base {id: `+firstID+`, name: First, public: true, owner: *who}
- <<: [{name: Second}, *base]
  id: `+secondID)
	second := c.Clients[1]
	wantEqual(t, []string{second.ID, second.Name, second.Owner}, []string{secondID, "Second", "Research IT"})
}

func TestParseMasterKey(t *testing.T) {
	for _, encode := range []func([]byte) string{
		hex.EncodeToString, base64.StdEncoding.EncodeToString, base64.RawStdEncoding.EncodeToString,
		base64.URLEncoding.EncodeToString, base64.RawURLEncoding.EncodeToString,
	} {
		if key, err := ParseMasterKey(" " + encode(goodKey) + "\r\n"); err != nil || !bytes.Equal(key, goodKey) {
			t.Errorf("ParseMasterKey(%q) = %x, %v", encode(goodKey), key, err)
		}
		for _, size := range []int{0, 24, 31, 33, 48} {
			if _, err := ParseMasterKey(encode(bytes.Repeat([]byte{0xFB}, size))); err == nil {
				t.Errorf("a key of %d bytes was accepted", size)
			}
		}
	}
}

func TestWarnings(t *testing.T) {
	const public, shared = "issuer: https://example.org\n", "issuer: https://login.microsoftonline.com/"
	for _, tc := range []struct{ text, want string }{
		{"{}", ""},
		{oidc(""), ""},
		{public + oidc(""), "trusted_proxies is empty"},
		{public + "trusted_proxies: 127.0.0.1" + local(""), ""},
		{public + "trusted_proxies: 127.0.0.1" + local("sign_up: open"), "sign_up: open"},
		{oidc("username_claim: email"), "nobody can pick"},
		{oidc(shared + "common/v2.0"), "no tenants list"},
		{oidc(shared + "organizations"), "no tenants list"},
		{oidc(shared + "common/v2.0\n  tenants: " + firstID), ""},
		{oidc(shared + firstID + "/v2.0"), ""},
	} {
		got := strings.Join(mustParse(t, tc.text).Warnings(), "\n")
		if !strings.Contains(got, tc.want) || (got == "") != (tc.want == "") || strings.Contains(got, "\n") {
			t.Errorf("%s\nwarnings = %q, want %q", tc.text, got, tc.want)
		}
	}
}
