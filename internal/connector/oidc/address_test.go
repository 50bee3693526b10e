package oidc

import (
	"net/http"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestGoogleNamingRules(t *testing.T) {
	t.Parallel()
	const (
		plain     = "type: google"
		workspace = "type: google, workspace_domains: [work.edu, lab.org]"
		only      = workspace + ", workspace_only: true"
		generic   = "type: oidc, naming: google, domains: [id.example.org, example.org]"
	)
	p := startPreset(t, testpeer.ProviderOptions{ClaimsInIDToken: true}, "hd")
	for _, tc := range []struct {
		name, keys, email, hd string
		unverified            bool
		want, refusal         string
	}{
		{name: "Gmail", keys: plain, email: "Kim@GMail.com", want: "Kim@GMail.com"},
		{name: "Gmail's other name", keys: plain, email: "kim@googlemail.com", want: "kim@googlemail.com"},
		{name: "another domain", keys: plain, email: "kim@work.edu", want: "kim@work.edu@accounts.google.com"},
		{name: "an unlisted Workspace", keys: plain, email: "kim@work.edu", hd: "work.edu", want: "kim@work.edu@accounts.google.com"},
		{name: "the fallback domain itself", keys: plain, email: "kim@accounts.google.com", want: "kim@accounts.google.com@accounts.google.com"},
		{name: "a listed Workspace", keys: workspace, email: "kim@work.edu", hd: "work.edu", want: "kim@work.edu"},
		{name: "a personal account under a work address", keys: workspace, email: "kim@work.edu", want: "kim@work.edu@accounts.google.com"},
		{name: "another Workspace's hd", keys: workspace, email: "kim@work.edu", hd: "lab.org", want: "kim@work.edu@accounts.google.com"},
		{name: "a subdomain", keys: workspace, email: "kim@cs.work.edu", hd: "work.edu", want: "kim@cs.work.edu@accounts.google.com"},
		{name: "the Kelvin sign", keys: workspace, email: "kim@wor\u212A.edu", hd: "work.edu", want: "kim@wor\u212A.edu@accounts.google.com"},
		{name: "Workspace only, a member", keys: only, email: "kim@lab.org", hd: "lab.org", want: "kim@lab.org"},
		{name: "Workspace only, Gmail", keys: only, email: "kim@gmail.com", refusal: "managed by work.edu or lab.org"},
		{name: "Workspace only, no hd", keys: only, email: "kim@work.edu", refusal: "managed by"},
		{name: "unverified", keys: workspace, email: "kim@work.edu", hd: "work.edu", unverified: true, refusal: "email_verified"},
		{name: "no address", keys: plain, refusal: `"email"`},
		{name: "not an address", keys: plain, email: "kim@", refusal: "something else"},
		{name: "two @ signs", keys: generic, email: "kim@work.edu@id.example.org", refusal: "something else"},
		{name: "any provider, its own domain", keys: generic, email: "kim@example.org", want: "kim@example.org"},
		{name: "any provider, another", keys: generic, email: "kim@gmail.com", want: "kim@gmail.com@id.example.org"},
		{name: "any provider, a domain that needs hd", keys: generic + ", workspace_domains: example.org", email: "kim@example.org", want: "kim@example.org@id.example.org"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			p.SetAccount("1001", testpeer.Claims{"email": tc.email, "email_verified": !tc.unverified, "hd": tc.hd})
			got, err := p.signIn(t, New(configured(t, tc.keys+", issuer: "+p.Issuer)), "1001")
			if tc.refusal != "" {
				wantRefusal(t, err, tc.refusal)
				if strings.Contains(err.Error(), "kim") {
					t.Errorf("the error holds the address: %v", err)
				}
				return
			}
			must(t, err)
			if got.Username != tc.want || got.Subjects[0].Value != "1001" || got.UsernameIsSubject || got.Email != tc.email || !got.EmailVerified {
				t.Errorf("assertion = %+v, want username %q", got, tc.want)
			}
		})
	}
}

func TestUserinfoOutageDoesNotHideWhyAnAccountIsRefused(t *testing.T) {
	s := newStandIn(t, standInIssuer)
	s.settings = configured(t, "type: google, workspace_domains: work.edu, workspace_only: true, issuer: "+standInIssuer)
	s.token["email"], s.token["email_verified"] = "kim@gmail.com", true
	s.handlers["userinfo"] = reply(http.StatusServiceUnavailable, "")
	_, err := s.signIn()
	wantRefusal(t, err, "managed by work.edu")
}
