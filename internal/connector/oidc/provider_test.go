package oidc

import (
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// campus is node oidc-provider, a provider that we did not write.
type campus struct{ *testpeer.Provider }

func startCampus(t *testing.T, options testpeer.ProviderOptions) campus {
	t.Helper()
	options.Clients = []testpeer.ProviderClient{{ID: clientID, Secret: clientSecret, RedirectURIs: []string{callback}}}
	options.Accounts = map[string]testpeer.Claims{"aB3x": {
		"preferred_username": "Kim@example.edu",
		"name":               "Kim Ōta",
		"email":              "kim@mail.example.edu",
		"email_verified":     true,
		"organization":       "Example University",
		"acr":                "urn:example:mfa",
		"amr":                []string{"pwd", "otp"},
	}, "Ab3X": {}}
	return campus{testpeer.StartProvider(t, options)}
}

func (p campus) connector(usernameClaim string) *Connector {
	return New(settingsFor(p.Issuer, usernameClaim))
}

func newBrowser(t *testing.T) *http.Client {
	jar, err := cookiejar.New(nil)
	must(t, err)
	return &http.Client{Jar: jar}
}

func (p campus) answer(t *testing.T, c *Connector, subject string) (url.Values, []byte) {
	t.Helper()
	location, saved := begin(t, c, plainRequest)
	return p.SignIn(t, newBrowser(t), location.String(), subject).Query(), saved
}

func (p campus) signIn(t *testing.T, c *Connector, subject string) (connector.Assertion, error) {
	t.Helper()
	answer, saved := p.answer(t, c, subject)
	return c.Finish(t.Context(), answer, saved)
}

func TestSignInReportsWhatTheProviderVouchesFor(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]testpeer.ProviderOptions{
		"claims at userinfo, secret in the header": {},
		"claims in the token, secret in the form":  {ClaimsInIDToken: true, AuthMethod: "client_secret_post"},
	} {
		t.Run(name, func(t *testing.T) {
			p := startCampus(t, options)
			must(t, p.connector("sub").Check(t.Context()))
			answer, saved := p.answer(t, p.connector("preferred_username"), "aB3x")
			// A second connector stands for another node.
			got, err := p.connector("preferred_username").Finish(t.Context(), answer, saved)
			must(t, err)
			if time.Since(got.AuthTime) > time.Minute {
				t.Errorf("AuthTime = %v, want just now", got.AuthTime)
			}
			want := connector.Assertion{
				Subjects:      []connector.Subject{{Kind: "oidc:" + p.Issuer, Value: "aB3x"}},
				Username:      "Kim@example.edu",
				Name:          "Kim Ōta",
				Email:         "kim@mail.example.edu",
				EmailVerified: true,
				Organization:  "Example University",
				AuthTime:      got.AuthTime,
				ACR:           "urn:example:mfa",
				AMR:           []string{"pwd", "otp"},
			}
			if !reflect.DeepEqual(got, want) {
				t.Errorf("assertion = %+v\nwant        %+v", got, want)
			}
		})
	}
}

func TestClaimsOfEveryShape(t *testing.T) {
	t.Parallel()
	type claims = testpeer.Claims
	type profile struct {
		name, email, organization string
		verified                  bool
	}
	const email = "lee@example.edu"
	for where, inToken := range map[string]bool{"at userinfo": false, "in the token": true} {
		p := startCampus(t, testpeer.ProviderOptions{ClaimsInIDToken: inToken})
		for _, tc := range []struct {
			name   string
			claims claims
			want   profile
		}{
			{"none", nil, profile{}},
			{"verified as text", claims{"email": email, "email_verified": "true"}, profile{email: email, verified: true}},
			{"unverified as text", claims{"email": email, "email_verified": "false"}, profile{email: email}},
			{"verified as another word", claims{"email": email, "email_verified": "yes"}, profile{email: email}},
			{"verified as a number", claims{"email": email, "email_verified": 1}, profile{email: email}},
			{"verified as a list", claims{"email": email, "email_verified": []bool{true}}, profile{email: email}},
			{"verified without an address", claims{"email_verified": true}, profile{}},
			{"name in parts", claims{"name": " ", "given_name": "Lee", "family_name": "Park"}, profile{name: "Lee Park"}},
			{"one name", claims{"given_name": "Lee", "family_name": nil}, profile{name: "Lee"}},
			{"lists", claims{"email": []string{email}, "organization": []string{"Lab", "Campus"}}, profile{email: email, organization: "Lab"}},
			{"nonsense", claims{"name": claims{"en": "Lee"}, "email": false, "organization": []any{nil, claims{}}}, profile{}},
		} {
			t.Run(where+"/"+tc.name, func(t *testing.T) {
				p.SetAccount("lee", tc.claims)
				a, err := p.signIn(t, p.connector("sub"), "lee")
				must(t, err)
				if got := (profile{a.Name, a.Email, a.Organization, a.EmailVerified}); got != tc.want {
					t.Errorf("profile = %+v, want %+v", got, tc.want)
				}
			})
		}
	}
}

func TestUsernames(t *testing.T) {
	t.Parallel()
	type claims = testpeer.Claims
	p := startCampus(t, testpeer.ProviderOptions{})
	for _, tc := range []struct {
		name, subject, claim string
		claims               claims
		want, refusal        string
	}{
		{name: "a subject keeps its case", subject: "aB3x", claim: "sub", want: "aB3x"},
		{name: "so does its twin", subject: "Ab3X", claim: "sub", want: "Ab3X"},
		{name: "before a rename", subject: "kim", claim: "preferred_username", claims: claims{"preferred_username": "Kim@example.edu"}, want: "Kim@example.edu"},
		{name: "after it", subject: "kim", claim: "preferred_username", claims: claims{"preferred_username": "kim@example.edu"}, want: "kim@example.edu"},
		{name: "a number", subject: "kim", claim: "preferred_username", claims: claims{"preferred_username": 1234567890123}, want: "1234567890123"},
		{name: "a list of one", subject: "kim", claim: "preferred_username", claims: claims{"preferred_username": []string{"kim"}}, want: "kim"},
		{name: "a list of two", subject: "kim", claim: "preferred_username", claims: claims{"preferred_username": []string{"kim", "lee"}}, refusal: "several values"},
		{name: "missing", subject: "kim", claim: "preferred_username", refusal: `"preferred_username"`},
		{name: "a verified address", subject: "kim", claim: "email", claims: claims{"email": "kim@example.edu", "email_verified": true}, want: "kim@example.edu"},
		{name: "an unverified address", subject: "kim", claim: "email", claims: claims{"email": "kim@example.edu"}, refusal: "email_verified"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			p.SetAccount(tc.subject, tc.claims)
			got, err := p.signIn(t, p.connector(tc.claim), tc.subject)
			if tc.refusal != "" {
				wantRefusal(t, err, tc.refusal)
				return
			}
			must(t, err)
			if got.Username != tc.want || got.Subjects[0].Value != tc.subject || got.UsernameIsSubject != (tc.claim == "sub") {
				t.Errorf("assertion = %+v, want username %q and subject %q", got, tc.want, tc.subject)
			}
		})
	}
}

func TestProviderSessionIsUsedUnlessTheRequestForbidsIt(t *testing.T) {
	t.Parallel()
	p := startCampus(t, testpeer.ProviderOptions{})
	c := p.connector("sub")
	for _, tc := range []struct {
		name    string
		request connector.Request
		want    string
	}{
		{"plain", connector.Request{}, "aB3x"},
		{"young enough", connector.Request{MaxAge: time.Hour}, "aB3x"},
		{"reauthenticate", connector.Request{Reauthenticate: true}, "Ab3X"},
		// This provider refuses prompt=select_account.
		{"select account", connector.Request{SelectAccount: true}, "Ab3X"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			browser := newBrowser(t)
			location, _ := begin(t, c, plainRequest)
			p.SignIn(t, browser, location.String(), "aB3x")

			tc.request.Callback, tc.request.State = callback, "second"
			location, saved := begin(t, c, tc.request)
			got, err := c.Finish(t.Context(), p.SignIn(t, browser, location.String(), "Ab3X").Query(), saved)
			must(t, err)
			if got.Username != tc.want {
				t.Errorf("signed in as %q, want %q", got.Username, tc.want)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	p := startCampus(t, testpeer.ProviderOptions{})
	c := p.connector("sub")
	anotherAnswer, _ := p.answer(t, c, "Ab3X")

	for _, tc := range []struct {
		name    string
		spoil   func(answer url.Values)
		mention string
	}{
		{"another state", func(a url.Values) { a.Set("state", "other") }, "does not belong"},
		{"RFC 9207: another issuer", func(a url.Values) { a.Set("iss", p.Issuer+"/other") }, "different provider"},
		{"RFC 9207: an error from another issuer", func(a url.Values) { a.Set("iss", ""); a.Set("error", "access_denied") }, "different provider"},
		{"RFC 9207: advertised but absent", func(a url.Values) { a.Del("iss") }, "which provider"},
		{"no code", func(a url.Values) { a.Del("code") }, "no authorization code"},
		{"RFC 7636: the code of another sign-in", func(a url.Values) { a.Set("code", anotherAnswer.Get("code")) }, "invalid_grant"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			answer, saved := p.answer(t, c, "aB3x")
			tc.spoil(answer)
			_, err := c.Finish(t.Context(), answer, saved)
			wantRefusal(t, err, tc.mention)
		})
	}

	t.Run("lost state", func(t *testing.T) {
		for _, saved := range []string{"", `{"state": "state"}`} {
			_, err := c.Finish(t.Context(), anotherAnswer, []byte(saved))
			wantRefusal(t, err, "does not belong")
		}
	})
	t.Run("a code used twice", func(t *testing.T) {
		answer, saved := p.answer(t, c, "aB3x")
		_, err := c.Finish(t.Context(), answer, saved)
		must(t, err)
		_, err = c.Finish(t.Context(), answer, saved)
		wantRefusal(t, err, "already used")
		if strings.Contains(err.Error(), answer.Get("code")) {
			t.Errorf("the error holds the code: %v", err)
		}
	})
	t.Run("the person declines", func(t *testing.T) {
		location, saved := begin(t, c, plainRequest)
		_, err := c.Finish(t.Context(), p.Cancel(t, newBrowser(t), location.String()).Query(), saved)
		wantRefusal(t, err, "declined", "access_denied")
	})
	t.Run("a wrong client secret", func(t *testing.T) {
		settings := settingsFor(p.Issuer, "sub")
		settings.ClientSecret = "WRONG-SECRET"
		_, err := p.signIn(t, New(settings), "aB3x")
		wantRefusal(t, err, "client ID and secret")
	})
	t.Run("an issuer with a final slash", func(t *testing.T) {
		err := New(settingsFor(p.Issuer+"/", "sub")).Check(t.Context())
		wantRefusal(t, err, `"`+p.Issuer+`/"`, `"`+p.Issuer+`"`, "final slash")
	})
	t.Run("an issuer with a wrong path", func(t *testing.T) {
		wantRefusal(t, New(settingsFor(p.Issuer+"/realm", "sub")).Check(t.Context()), "discovery document", "404")
	})
	t.Run("tenants for an issuer without any", func(t *testing.T) {
		settings := settingsFor(p.Issuer, "sub")
		settings.Tenants = []string{"physics"}
		wantRefusal(t, New(settings).Check(t.Context()), "{tenantid}")
	})
}

func TestOutageEndsByItselfAndNewKeysAreFetched(t *testing.T) {
	t.Parallel()
	p := startCampus(t, testpeer.ProviderOptions{})
	veteran, newcomer := p.connector("sub"), p.connector("sub")
	_, err := p.signIn(t, veteran, "aB3x")
	must(t, err)
	answer, saved := p.answer(t, veteran, "aB3x")

	p.Stop()
	wantUnreachable(t, veteran.Check(t.Context()))
	_, _, err = newcomer.Begin(t.Context(), plainRequest)
	wantUnreachable(t, err)
	for _, c := range []*Connector{veteran, newcomer} {
		_, err = c.Finish(t.Context(), answer, saved)
		wantUnreachable(t, err)
	}

	p.Start()
	for _, c := range []*Connector{veteran, newcomer} {
		_, err = p.signIn(t, c, "aB3x")
		must(t, err)
	}
}
