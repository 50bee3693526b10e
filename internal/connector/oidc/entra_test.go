package oidc

import (
	"maps"
	"net/url"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

const (
	physics  = "aaaaaaaa-0000-4000-8000-000000000001"
	biology  = "bbbbbbbb-0000-4000-8000-000000000002"
	objectID = "cccccccc-0000-4000-8000-000000000003"
	unnamed  = objectID + "@login.microsoftonline.com"
)

func TestEntraSingleTenant(t *testing.T) {
	t.Parallel()
	type claims = testpeer.Claims
	const named = "domains: [example.edu, cs.example.edu]"
	p := startPreset(t, testpeer.ProviderOptions{ClaimsInIDToken: true}, "tid", "oid", "upn", "idp", "acct")
	for _, tc := range []struct {
		name, keys    string
		claims        claims
		want, refusal string
	}{
		{name: "a member", keys: named, want: "Kim@example.edu"},
		{name: "in the second domain", keys: named, claims: claims{"upn": "kim@cs.example.edu"}, want: "kim@cs.example.edu"},
		{name: "in an unlisted domain", keys: named, claims: claims{"upn": "kim@example.onmicrosoft.com"}, want: objectID + "@example.edu"},
		{name: "the tenant's own idp", keys: named, claims: claims{"idp": "https://sts.windows.net/" + physics + "/", "acct": 0}, want: "Kim@example.edu"},
		{name: "no domains", keys: "guests: false", claims: claims{"upn": nil}, want: unnamed},
		{name: "no upn", keys: named, claims: claims{"upn": nil}, refusal: "optional claim"},
		{name: "no oid", keys: named, claims: claims{"oid": nil}, refusal: "profile scope"},
		{name: "another tenant", keys: named, claims: claims{"tid": biology}, refusal: "tenant " + biology},
		{name: "a guest by idp", keys: named, claims: claims{"idp": "live.com"}, refusal: "guest"},
		{name: "a guest by acct", keys: named, claims: claims{"acct": 1}, refusal: "guest"},
		{name: "a guest by upn", keys: named, claims: claims{"upn": "kim_other.edu#EXT#@example.edu"}, refusal: "guest"},
		{name: "an admitted guest", keys: named + ", guests: true", claims: claims{"idp": "https://sts.windows.net/" + biology + "/"}, want: objectID + "@example.edu"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			account := claims{"tid": physics, "oid": objectID, "upn": "Kim@example.edu", "preferred_username": "dean@example.edu", "email": "dean@example.edu"}
			maps.Copy(account, tc.claims)
			p.SetAccount("pairwise", account)
			got, err := p.signIn(t, New(configured(t, "type: microsoft, tenant: "+physics+", issuer: "+p.Issuer+", "+tc.keys)), "pairwise")
			wantEntra(t, got, err, physics, tc.want, tc.refusal)
		})
	}
}

func TestEntraSharedEndpoints(t *testing.T) {
	const listed = "tenants: [{id: " + physics + ", domains: physics.edu}, {id: " + biology + ", domains: biology.edu}]"
	const personal = config.PersonalMicrosoftTenant
	for _, tc := range []struct{ name, keys, tenant, upn, want, refusal string }{
		{"a tenant's own domain", listed, physics, "kim@physics.edu", "kim@physics.edu", ""},
		{"another tenant's domain", listed, biology, "kim@physics.edu", unnamed, ""},
		{"the shared domain", listed, biology, "kim@login.microsoftonline.com", unnamed, ""},
		{"a tenant without domains", "tenants: " + physics, physics, "kim@physics.edu", unnamed, ""},
		{"an unlisted tenant", "tenants: " + physics, biology, "kim@biology.edu", "", "not among those allowed"},
		{"any organization", "tenant: organizations, domains: physics.edu", biology, "kim@physics.edu", objectID + "@physics.edu", ""},
		{"a personal account among organizations", "tenant: organizations", personal, "", "", "Personal Microsoft accounts"},
		{"a personal account where anyone may", "tenant: common", personal, "", unnamed, ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			got, err := entraStandIn(t, tc.keys, tc.tenant, object{"upn": tc.upn}).signIn()
			wantEntra(t, got, err, tc.tenant, tc.want, tc.refusal)
		})
	}
}

func TestEntraAddressIsVerifiedOnlyByItsDomainsOwner(t *testing.T) {
	for _, tc := range []struct {
		claims object
		want   bool
	}{
		{object{"email": "kim@physics.edu"}, false},
		{object{"email": "kim@physics.edu", "email_verified": true, "xms_edov": false}, false},
		{object{"xms_edov": true}, false},
		{object{"email": "kim@physics.edu", "xms_edov": true}, true},
		{object{"email": "kim@physics.edu", "xms_edov": "1"}, true},
	} {
		s := entraStandIn(t, "tenant: organizations", physics, tc.claims)
		s.userinfo["email"] = "dean@physics.edu"
		got, err := s.signIn()
		must(t, err)
		if got.EmailVerified != tc.want {
			t.Errorf("%v: EmailVerified = %t", tc.claims, got.EmailVerified)
		}
	}
}

func TestAddressInAnErrorDescriptionIsNotLogged(t *testing.T) {
	s := entraStandIn(t, "tenant: organizations", physics, nil)
	_, err := s.signInWith(s.connector(), url.Values{"error": {"access_denied"}, "error_description": {"AADSTS50105: 'SECRET@physics.edu' is blocked"}})
	wantRefusal(t, err, "AADSTS50105")
}

func entraStandIn(t *testing.T, keys, tenant string, claims object) *standIn {
	s := newStandIn(t, tenantIssuer("{tenantid}"))
	s.settings = configured(t, "type: microsoft, issuer: "+tenantIssuer("common")+", "+keys)
	s.token["iss"], s.token["tid"], s.token["oid"] = tenantIssuer(tenant), tenant, objectID
	maps.Copy(s.token, claims)
	return s
}

func wantEntra(t *testing.T, got connector.Assertion, err error, tenant, username, refusal string) {
	t.Helper()
	if refusal != "" {
		wantRefusal(t, err, refusal)
		return
	}
	must(t, err)
	subject := connector.Subject{Kind: "entra:oid", Value: tenant + "." + objectID}
	if got.Username != username || len(got.Subjects) != 1 || got.Subjects[0] != subject || got.UsernameIsSubject != strings.HasPrefix(username, objectID) {
		t.Errorf("assertion = %+v, want username %q and subject %v", got, username, subject)
	}
}
