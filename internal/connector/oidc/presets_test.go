package oidc

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// configured returns a provider's settings as a node gets them: from the file,
// by way of the database's JSON.
func configured(t *testing.T, keys string) config.OIDC {
	t.Helper()
	text := fmt.Sprintf("identity_providers: [{slug: upstream, client_id: %s, client_secret: '%s', %s}]", clientID, clientSecret, keys)
	file, err := config.Parse("lanyard.yaml", []byte(text))
	must(t, err)
	stored, err := json.Marshal(file.Providers[0].Settings.OIDC)
	must(t, err)
	var settings config.OIDC
	must(t, json.Unmarshal(stored, &settings))
	return settings
}

// startPreset has node oidc-provider play a preset's part. It releases only the
// claims that some account has at its start.
func startPreset(t *testing.T, options testpeer.ProviderOptions, claimNames ...string) campus {
	t.Helper()
	options.Clients = []testpeer.ProviderClient{{ID: clientID, Secret: clientSecret, RedirectURIs: []string{callback}}}
	options.Accounts = map[string]testpeer.Claims{"kim": {}}
	for _, name := range claimNames {
		options.Accounts["kim"][name] = ""
	}
	return campus{testpeer.StartProvider(t, options)}
}

func TestPresetsAreAskedOnlyWhatTheyUnderstand(t *testing.T) {
	const google, microsoft, orcid = "type: google", "type: microsoft, tenant: " + physics, "type: orcid"
	usual := connector.Request{MaxAge: time.Hour}
	choosing := connector.Request{MaxAge: time.Hour, SelectAccount: true}
	linking := connector.Request{MaxAge: time.Hour, SelectAccount: true, Reauthenticate: true}
	for _, tc := range []struct {
		keys           string
		request        connector.Request
		prompt, maxAge string
	}{
		{google, usual, "", ""},
		{google, linking, "select_account", ""},
		{google, connector.Request{Reauthenticate: true}, "select_account", ""},
		{microsoft, usual, "", "3600"},
		{microsoft, choosing, "select_account", "3600"},
		{microsoft, linking, "login", "3600"},
		{microsoft, connector.Request{Reauthenticate: true}, "login", ""},
		{microsoft, connector.Request{MaxAge: time.Millisecond}, "", "1"},
		{orcid, usual, "", "3600"},
		{orcid, linking, "login", "3600"},
	} {
		s := newStandIn(t, standInIssuer)
		s.settings = configured(t, tc.keys+", issuer: "+standInIssuer)
		location, _ := begin(t, s.connector(), tc.request)
		if got := location.Query(); got.Get("prompt") != tc.prompt || got.Get("max_age") != tc.maxAge {
			t.Errorf("%s, %+v: query = %v, want prompt %q and max_age %q", tc.keys, tc.request, got, tc.prompt, tc.maxAge)
		}
	}
}

func TestORCIDNamesPeopleByTheirID(t *testing.T) {
	t.Parallel()
	const id = "0000-0002-1694-233X"
	p := startPreset(t, testpeer.ProviderOptions{AuthMethod: "client_secret_post"})
	p.SetAccount(id, nil)
	c := New(configured(t, "type: orcid, issuer: "+p.Issuer))
	linking := connector.Request{Callback: callback, State: "state", MaxAge: time.Hour, Reauthenticate: true, SelectAccount: true}
	location, saved := begin(t, c, linking)
	if scope := location.Query().Get("scope"); scope != "openid" {
		t.Errorf("scope = %q, want openid alone", scope)
	}
	got, err := c.Finish(t.Context(), p.SignIn(t, newBrowser(t), location.String(), id).Query(), saved)
	must(t, err)
	if got.Username != id || got.Subjects[0].Value != id || !got.UsernameIsSubject || got.AuthTime.IsZero() {
		t.Errorf("assertion = %+v, want %s as username and subject, and a time", got, id)
	}
}

func TestORCIDReplyAsDocumented(t *testing.T) {
	s := newStandIn(t, standInIssuer)
	s.settings = configured(t, "type: orcid, issuer: "+standInIssuer)
	s.token["amr"] = "mfa"
	s.userinfo = object{"sub": "kim", "name": nil, "given_name": "Kim", "family_name": "Ōta"}
	got, err := s.signIn()
	must(t, err)
	if got.Name != "Kim Ōta" || got.Email != "" || len(got.AMR) != 1 || got.AMR[0] != "mfa" {
		t.Errorf("assertion = %+v, want the name, no address, and the method mfa", got)
	}
}
