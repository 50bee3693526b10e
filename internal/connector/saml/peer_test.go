package saml_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/saml"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// A campus is a fixture whose IdP is SimpleSAMLphp.
type campus struct {
	*fixture
	peer      *testpeer.SAMLIdP
	connector connector.Browser
	browser   *http.Client
}

func startCampus(t *testing.T, options testpeer.SAMLOptions, service testpeer.SAMLService) campus {
	t.Helper()
	options.Users = map[string]testpeer.SAMLUser{
		"kim": {Password: "hunter2", Attributes: map[string][]string{
			"uid": {"kim"}, "eduPersonPrincipalName": {"kim@example.edu"}, "displayName": {"Kim Sørensen"}, "mail": {"kim@mail.example"},
		}},
		"lee": {Password: "hunter3", Attributes: map[string][]string{"eduPersonPrincipalName": {"lee@example.edu"}}},
	}
	peer := testpeer.StartSAMLIdP(t, options)
	f := newFixture(t)
	f.now, f.settings.ECP = time.Now, true
	service.EntityID, service.Callback, service.Certificate = ourEntityID, callback, f.settings.Keys[0].Certificate
	peer.Register(service)
	jar, err := cookiejar.New(nil)
	must(t, err)
	return campus{fixture: f, peer: peer, connector: f.connectorFor(peer.Metadata(t)), browser: &http.Client{Jar: jar}}
}

func (c campus) visit(request connector.Request, username, password string) (visit, url.Values) {
	c.Helper()
	v := c.begin(c.connector, request)
	action, form := c.peer.SignIn(c, c.browser, v.location, username, password)
	wantEqual(c.T, action, callback)
	return v, form
}

func wantKim(t *testing.T, got connector.Assertion, err error) {
	t.Helper()
	must(t, err)
	wantEqual(t, []string{got.Username, got.Name, got.Email}, []string{"kim@example.edu", "Kim Sørensen", "kim@mail.example"})
	if len(got.Subjects) != 2 || got.Subjects[0].Kind != saml.KindTargetedID || got.AuthTime.IsZero() || got.ACR == "" {
		t.Errorf("assertion = %+v", got)
	}
}

func TestSimpleSAMLphpByBrowserAndByECP(t *testing.T) {
	for name, tc := range map[string]struct {
		options testpeer.SAMLOptions
		service testpeer.SAMLService
	}{
		"signed twice":    {},
		"encrypted":       {service: testpeer.SAMLService{Encrypt: true, UnsignedResponse: true}},
		"in key rollover": {options: testpeer.SAMLOptions{Rollover: true, AsLocalhost: true}},
		"signed requests": {options: testpeer.SAMLOptions{WantsSignedRequests: true}},
	} {
		t.Run(name, func(t *testing.T) {
			c := startCampus(t, tc.options, tc.service)
			must(t, c.connector.Check(t.Context()))

			v, form := c.visit(connector.Request{}, "kim", "hunter2")
			byBrowser, err := v.finish(form)
			wantKim(t, byBrowser, err)
			_, err = v.finish(form)
			wantFailure(t, err, "used already")

			byPassword, err := c.connector.(connector.Password).Verify(t.Context(), " kim@Example.edu ", "hunter2")
			wantKim(t, byPassword, err)
			wantEqual(t, byPassword.Subjects, byBrowser.Subjects)
		})
	}
}

func TestSimpleSAMLphpSignsAnEncryptedResponse(t *testing.T) {
	c := startCampus(t, testpeer.SAMLOptions{}, testpeer.SAMLService{Encrypt: true})
	v, form := c.visit(connector.Request{}, "kim", "hunter2")
	got, err := v.finish(form)
	wantKim(t, got, err)
}

func TestAssertionsEncryptedWithGCM(t *testing.T) {
	c := startCampus(t, testpeer.SAMLOptions{}, testpeer.SAMLService{UnsignedResponse: true})
	for _, bits := range []int{128, 256} {
		v, form := c.visit(connector.Request{}, "kim", "hunter2")
		got, err := v.finish(rewrite(t, form, encrypting(t, key(t, "ours"), fmt.Sprintf("http://www.w3.org/2009/xmlenc11#aes%d-gcm", bits))))
		wantKim(t, got, err)
	}
}

func TestReauthenticateGetsPastTheIdPsSession(t *testing.T) {
	c := startCampus(t, testpeer.SAMLOptions{}, testpeer.SAMLService{})
	c.visit(connector.Request{}, "kim", "hunter2")
	for _, tc := range []struct {
		reauthenticate bool
		want           string
	}{{false, "kim@example.edu"}, {true, "lee@example.edu"}} {
		v, form := c.visit(connector.Request{Reauthenticate: tc.reauthenticate}, "lee", "hunter3")
		got, err := v.finish(form)
		must(t, err)
		wantEqual(t, got.Username, tc.want)
	}
}

func TestECPWithSomeoneInManyGroups(t *testing.T) {
	c := startCampus(t, testpeer.SAMLOptions{}, testpeer.SAMLService{})
	attributes := map[string][]string{"eduPersonPrincipalName": {"busy@example.edu"}, "postalAddress": {"Room 1\r\nCampus"}}
	for n := range 1500 {
		attributes["isMemberOf"] = append(attributes["isMemberOf"], fmt.Sprint("group-", n))
	}
	c.peer.SetUser("busy", testpeer.SAMLUser{Password: "hunter2", Attributes: attributes})
	got, err := c.connector.(connector.Password).Verify(t.Context(), "busy", "hunter2")
	must(t, err)
	wantEqual(t, got.Username, "busy@example.edu")
}

func TestECPTellsAWrongPasswordFromAnIdPThatIsDown(t *testing.T) {
	c := startCampus(t, testpeer.SAMLOptions{}, testpeer.SAMLService{})
	ecp := c.connector.(connector.Password)
	for username, password := range map[string]string{"kim": "hunter3", "nobody": "hunter2"} {
		if _, err := ecp.Verify(t.Context(), username, password); !errors.Is(err, connector.ErrWrongCredentials) {
			t.Errorf("for %s, error = %v", username, err)
		}
	}

	c.peer.Stop()
	_, err := ecp.Verify(t.Context(), "kim", "hunter2")
	wantEqual(t, wantFailure(t, err, "not answering").Unreachable, true)
	wantFailure(t, ecp.Check(t.Context()), "not answering")
}
