package saml_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestAFreshSignInIsForcedOnlyWhenAskedFor(t *testing.T) {
	f := newFixture(t)
	c := f.connector()
	for request, want := range map[connector.Request]bool{
		{}:                     false,
		{Reauthenticate: true}: true,
		{MaxAge: time.Hour}:    true,
		{SelectAccount: true}:  true,
	} {
		sent, relayState := samltest.ReadRequest(t, f.begin(c, request).location)
		if forced := sent.ForceAuthn != nil && *sent.ForceAuthn; forced != want {
			t.Errorf("for %+v, ForceAuthn = %v", request, forced)
		}
		wantEqual(t, relayState, state)
	}
}

func TestTheEndpointKeepsItsOwnQuery(t *testing.T) {
	f := newFixture(t)
	f.idp.RedirectURL += "?idpid=C01"
	v, _ := f.start(kim)
	address, err := url.Parse(v.location)
	must(t, err)
	wantEqual(t, address.Query().Get("idpid"), "C01")
}

func TestClocksMayDifferByThreeMinutes(t *testing.T) {
	for offset, want := range map[time.Duration]string{
		time.Millisecond:   "",
		-2 * time.Minute:   "",
		179 * time.Second:  "",
		-179 * time.Second: "",
		181 * time.Second:  "dated 3m1s ahead of this service's clock",
		-181 * time.Second: "dated 3m1s behind this service's clock",
		-time.Hour:         "dated 1h0m0s behind this service's clock",
	} {
		t.Run(offset.String(), func(t *testing.T) {
			f := newFixture(t)
			v, r := f.start(kim)
			r.IssuedAt, r.AuthenticatedAt, r.ExpiresAt = r.IssuedAt.Add(offset), r.AuthenticatedAt.Add(offset), r.ExpiresAt.Add(offset)
			got, err := v.finish(r.Form(t))
			if want != "" {
				wantFailure(t, err, want)
				return
			}
			must(t, err)
			wantEqual(t, got.AuthTime, f.now().Add(min(offset, 0)))
		})
	}
}

func TestEachPublishedCertificateMaySignEvenIfExpired(t *testing.T) {
	f := newFixture(t)
	f.idp.Keys = append(f.idp.Keys, key(t, "old").ExpiringAt(t, f.now().AddDate(-1, 0, 0)))
	v, response := f.start(kim)
	for _, signer := range f.idp.Keys {
		response.AssertionSigner = &signer
		_, err := v.finish(response.Form(t))
		must(t, err)
	}
}

func TestARequiredAuthnContextMustBeMet(t *testing.T) {
	const mfa = "https://refeds.org/profile/mfa"
	f := newFixture(t)
	f.settings.AuthnContexts = []string{mfa}
	v, response := f.start(kim)
	sent, _ := samltest.ReadRequest(t, v.location)
	wantEqual(t, sent.RequestedAuthnContext.ClassRefs(), []string{mfa})

	_, err := v.finish(response.Form(t))
	wantFailure(t, err, "requires: "+mfa)

	response.AuthnContext = mfa
	got, err := v.finish(response.Form(t))
	must(t, err)
	wantEqual(t, got.ACR, mfa)
}

func TestBase64MayBeBrokenIntoLines(t *testing.T) {
	v, response := newFixture(t).start(kim)
	form := response.Form(t)
	encoded := form.Get("SAMLResponse")
	form.Set("SAMLResponse", encoded[:76]+"\r\n "+encoded[76:])
	_, err := v.finish(form)
	must(t, err)
}

const aes128CBC = "http://www.w3.org/2001/04/xmlenc#aes128-cbc"

func encrypting(t *testing.T, to samltest.KeyPair, cipher string) func(string) string {
	return func(response string) string {
		return string(testpeer.EncryptSAMLAssertion(t, []byte(response), to.Certificate.Raw, cipher))
	}
}

func TestEveryKeyOfARolloverDecrypts(t *testing.T) {
	f := newFixture(t)
	f.settings.Keys = append(f.settings.Keys, key(t, "old").Setting(t))
	v, response := f.start(kim)
	for _, name := range []string{"ours", "old"} {
		got, err := v.finish(rewrite(t, response.Form(t), encrypting(t, key(t, name), aes128CBC)))
		must(t, err)
		wantEqual(t, got.Username, "kim@example.edu")
	}
}

func TestAFailureDoesNotShowWhetherDecryptionWorked(t *testing.T) {
	v, response := newFixture(t).start(kim)
	ours, neighbor := key(t, "ours"), key(t, "neighbor")
	forms := map[string]url.Values{
		"to another key": rewrite(t, response.Form(t), encrypting(t, neighbor, aes128CBC)),
		"altered":        rewrite(t, rewrite(t, response.Form(t), replacing("kim@", "dean@")), encrypting(t, ours, aes128CBC)),
	}
	for name, signer := range map[string]*samltest.KeyPair{"unsigned": nil, "signed by another": &neighbor} {
		response.AssertionSigner = signer
		forms[name] = rewrite(t, response.Form(t), encrypting(t, ours, aes128CBC))
	}
	// Text that stops a lenient reader early must not hide that the assertion was encrypted.
	forms["altered, in Latin-1"] = rewrite(t, forms["altered"], func(text string) string {
		_, rest, _ := strings.Cut(text, "?>")
		return `<?xml version="1.0" encoding="ISO-8859-1"?>` + rest
	})
	for name, form := range forms {
		t.Run(name, func(t *testing.T) {
			_, err := v.finish(form)
			wantFailure(t, err, "could not be decrypted and verified")
		})
	}
}
