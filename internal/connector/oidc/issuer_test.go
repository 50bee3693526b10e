package oidc

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

func TestGoogleIsOneProviderUnderBothSpellings(t *testing.T) {
	spellings := []string{"https://accounts.google.com", "accounts.google.com"}
	for _, configured := range spellings {
		for _, sent := range spellings {
			s := newStandIn(t, spellings[0])
			s.settings.Issuer, s.token["iss"] = configured, sent
			got, err := s.signInWith(s.connector(), url.Values{"iss": {sent}})
			must(t, err)
			if want := (connector.Subject{Kind: "oidc:" + spellings[0], Value: "kim"}); got.Subjects[0] != want {
				t.Errorf("configured %s, sent %s: subject = %v, want %v", configured, sent, got.Subjects[0], want)
			}
		}
	}
}

func tenantIssuer(tenant string) string { return standInIssuer + "/" + tenant + "/v2.0" }

func TestSharedIssuerKeysOnTenantAndSubject(t *testing.T) {
	for configured, discoveredAt := range map[string]string{"common": "common", "organizations": "organizations", "{tenantid}": "common"} {
		for _, tenant := range []string{"physics", "biology"} {
			s := newStandIn(t, tenantIssuer("{tenantid}"))
			s.settings.Issuer = tenantIssuer(configured)
			s.token["iss"], s.token["tid"] = tenantIssuer(tenant), tenant
			s.handlers["openid-configuration"] = func(w http.ResponseWriter, r *http.Request) {
				if want := tenantIssuer(discoveredAt) + "/.well-known/openid-configuration"; r.URL.String() != want {
					t.Errorf("discovery at %s, want %s", r.URL, want)
				}
				writeJSON(w, s.document)
			}
			got, err := s.signInWith(s.connector(), url.Values{"iss": {tenantIssuer(tenant)}})
			must(t, err)
			want := connector.Subject{Kind: "oidc:" + s.settings.Issuer, Value: tenant + ".kim"}
			if got.Subjects[0] != want || got.Username != want.Value {
				t.Errorf("assertion = %+v, want subject and username %v", got, want)
			}
		}
	}
}

func TestTenantChecks(t *testing.T) {
	for _, tc := range []struct {
		name, issuer, tid string
		allowed           []string
		refusal           string
	}{
		{"allowed, in any case", tenantIssuer("physics"), "physics", []string{"biology", "PHYSICS"}, ""},
		{"not allowed", tenantIssuer("physics"), "physics", []string{"biology"}, "tenant physics"},
		{"tid of another tenant", tenantIssuer("physics"), "biology", []string{"biology"}, "tid is"},
		{"no tid", tenantIssuer("physics"), "", nil, "tid is"},
		{"an empty tenant", tenantIssuer(""), "", nil, "iss is"},
		{"the placeholder itself", tenantIssuer("{tenantid}"), "{tenantid}", nil, "iss is"},
		{"a tenant with a separator", tenantIssuer("a.b"), "a.b", nil, "iss is"},
		{"only the tenant", "physics", "physics", nil, "iss is"},
		{"another host", "https://other.example.edu/physics/v2.0", "physics", nil, "iss is"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newStandIn(t, tenantIssuer("{tenantid}"))
			s.settings.Tenants = tc.allowed
			s.token["iss"], s.token["tid"] = tc.issuer, tc.tid
			if _, err := s.signIn(); tc.refusal == "" {
				must(t, err)
			} else {
				wantRefusal(t, err, tc.refusal)
			}
		})
	}
}

func TestOIDCDiscovery_4_3_PublishedIssuerMustMatch(t *testing.T) {
	for _, tc := range []struct{ name, configured, published, mention string }{
		{"a published final slash", standInIssuer, standInIssuer + "/", "final slash"},
		{"another host", standInIssuer, "https://other.example.edu", "match exactly"},
		{"every tenant in place of one", tenantIssuer("physics"), tenantIssuer("{tenantid}"), "match exactly"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			s := newStandIn(t, tc.published)
			s.settings.Issuer = tc.configured
			_, err := s.signIn()
			wantRefusal(t, err, `"`+tc.configured+`"`, `"`+tc.published+`"`, tc.mention)
		})
	}
	t.Run("a final slash on both", func(t *testing.T) {
		_, err := newStandIn(t, standInIssuer+"/").signIn()
		must(t, err)
	})
}
