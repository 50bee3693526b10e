package saml_test

import (
	"crypto"
	"errors"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
)

func TestSAMLProfiles_4_1_4_3_AResponseWithOneThingWrongIsRefused(t *testing.T) {
	neighbor := key(t, "neighbor")
	for _, tc := range []struct {
		name  string
		spoil func(*samltest.Response)
		want  string
	}{
		{"unsigned", func(r *samltest.Response) { r.AssertionSigner = nil }, "does not have a valid signature"},
		{"signed by another IdP", func(r *samltest.Response) { r.AssertionSigner = &neighbor }, "key that is not in its metadata"},
		{"enclosed by another IdP", func(r *samltest.Response) { r.AssertionSigner, r.ResponseSigner = nil, &neighbor }, "key that is not in its metadata"},
		{"in another IdP's name", func(r *samltest.Response) { r.Issuer = "https://idp.other.edu/idp" }, "another provider"},
		{"another audience", func(r *samltest.Response) { r.Audience = "https://other.example/sp" }, "meant for another service"},
		{"another recipient", func(r *samltest.Response) { r.Recipient = "https://other.example/acs" }, "addressed to another service"},
		{"another destination", func(r *samltest.Response) { r.Destination = "https://other.example/acs" }, "addressed to another service"},
		{"another request", func(r *samltest.Response) { r.InResponseTo, r.Confirms = "_other", "_other" }, "another sign-in"},
		{"another request's assertion", func(r *samltest.Response) { r.Confirms = "_other" }, "another sign-in"},
		{"unsolicited", func(r *samltest.Response) { r.InResponseTo, r.Confirms = "", "" }, "another sign-in"},
		{"another RelayState", func(r *samltest.Response) { r.RelayState = "other" }, "another sign-in"},
		{"expired", func(r *samltest.Response) { r.ExpiresAt = r.IssuedAt.Add(-3 * time.Minute) }, "has expired"},
		{"no NameID", func(r *samltest.Response) { r.NameIDFormat = "" }, "such as a NameID"},
		{"denied", func(r *samltest.Response) { r.Status = "RequestDenied" }, "does not let you use this service (SAML status RequestDenied)"},
		{"a status that is free text", func(r *samltest.Response) { r.Status = "call private@mail.example" }, "reported an error (SAML status Responder)"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			f := newFixture(t)
			v, response := f.start(kim)
			tc.spoil(response)
			_, err := v.finish(response.Form(t))
			wantFailure(t, err, tc.want)
			wantEqual(t, len(f.replays.until), 0)
		})
	}
}

func TestAnotherIdPOfTheFederationCannotAnswer(t *testing.T) {
	f := newFixture(t)
	neighbor := samltest.NewIdP("Other College", "other.edu", key(t, "neighbor"))
	v := f.begin(f.connectorFor(samltest.Aggregate(t, time.Time{}, f.idp, neighbor)), connector.Request{})

	_, err := v.finish(neighbor.Answer(t, v.location, kim).Form(t))
	wantFailure(t, err, "another provider")
	_, err = v.finish(f.idp.Answer(t, v.location, kim).Form(t))
	must(t, err)
}

func TestAnAlteredResponseIsRefused(t *testing.T) {
	for _, signed := range []string{"assertion", "response"} {
		t.Run(signed, func(t *testing.T) {
			v, response := newFixture(t).start(kim)
			if signed == "response" {
				response.AssertionSigner, response.ResponseSigner = nil, response.AssertionSigner
			}
			form := response.Form(t)
			_, err := v.finish(rewrite(t, form, replacing("kim@", "dean@")))
			wantFailure(t, err, "does not have a valid signature")
			_, err = v.finish(form)
			must(t, err)
		})
	}
}

func TestAWrappedSignatureIsRefused(t *testing.T) {
	v, response := newFixture(t).start(kim)
	genuine := response.Assertion(t)
	signature := regexp.MustCompile(`(?s)<ds:Signature.*</ds:Signature>`).FindString(genuine)
	// The forgery keeps the genuine ID, which the signature refers to.
	forged := strings.Replace(strings.Replace(genuine, signature, "", 1), "kim@", "dean@", 1)
	within := func(content string) string { return replacing("</saml:Issuer>", "</saml:Issuer>"+content)(forged) }

	for name, content := range map[string]string{
		"forgery first":            forged + genuine,
		"forgery last":             genuine + forged,
		"genuine in extensions":    "<samlp:Extensions>" + genuine + "</samlp:Extensions>" + forged,
		"genuine as advice":        within("<saml:Advice>" + genuine + "</saml:Advice>"),
		"genuine in its signature": within(replacing("</ds:Signature>", "<ds:Object>"+genuine+"</ds:Object></ds:Signature>")(signature)),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := v.finish(response.FormWith(t, content))
			wantFailure(t, err, "The provider's answer")
		})
	}
}

func TestASHA1SignatureIsRefused(t *testing.T) {
	v, response := newFixture(t).start(kim)
	response.AssertionSigner.Hash = crypto.SHA1
	_, err := v.finish(response.Form(t))
	wantFailure(t, err, "signs with SHA-1")
}

func TestACommentCannotCutANameShort(t *testing.T) {
	f := newFixture(t)
	f.idp.Scopes = append(f.idp.Scopes, "example.edu.guests.example")
	v, response := f.start(samltest.Attributes{samltest.PrincipalName: {"dean@example.edu.guests.example"}})
	got, err := v.finish(rewrite(t, response.Form(t), replacing("dean@example.edu", "dean@example.edu<!---->")))
	must(t, err)
	wantEqual(t, got.Username, "dean@example.edu.guests.example")
}

func TestAnAssertionWorksOnce(t *testing.T) {
	f := newFixture(t)
	v, response := f.start(kim)
	assertion := response.Assertion(t)
	_, err := v.finish(response.FormWith(t, assertion))
	must(t, err)

	v.connector = f.connector() // as on another node
	_, err = v.finish(response.FormWith(t, assertion))
	wantFailure(t, err, "used already")

	for _, until := range f.replays.until {
		f.now = func() time.Time { return until }
	}
	clear(f.replays.until)
	_, err = v.finish(response.FormWith(t, assertion))
	wantFailure(t, err, "behind this service's clock")
}

func TestNobodySignsInWhileReplaysCannotBeRecorded(t *testing.T) {
	f := newFixture(t)
	f.replays.err = errors.New("the database is down")
	v, response := f.start(kim)
	if _, err := v.finish(response.Form(t)); !errors.Is(err, f.replays.err) {
		t.Errorf("error = %v", err)
	}
}

func TestNonsenseIsRefused(t *testing.T) {
	v, response := newFixture(t).start(kim)
	form := response.Form(t)
	raw := func(text string) url.Values { return url.Values{"SAMLResponse": {text}, "RelayState": {state}} }
	for name, answer := range map[string]url.Values{
		"nothing":    raw(""),
		"not base64": raw("%%%"),
		"not XML":    rewrite(t, form, func(string) string { return "Kim Private" }),
		"a web page": rewrite(t, form, func(string) string { return "<html>Kim Private</html>" }),
		"bad entity": rewrite(t, form, replacing("Kim Private", "&Private;")),
		"cut short":  rewrite(t, form, func(text string) string { return text[:len(text)/2] }),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := v.finish(answer)
			wantFailure(t, err, "not a SAML response")
		})
	}
	_, err := v.finish(raw(strings.Repeat("A", 2<<20+4)))
	wantFailure(t, err, "limit of 2 MiB")
}

func TestExpiredMetadataIsNotReliedOn(t *testing.T) {
	f := newFixture(t)
	expiry := f.now().Add(time.Minute)
	v := f.begin(f.connectorFor(samltest.Aggregate(t, expiry, f.idp)), connector.Request{})
	f.now = func() time.Time { return expiry }

	_, err := v.finish(f.idp.Answer(t, v.location, kim).Form(t))
	wantFailure(t, err, "metadata has expired")
	_, _, err = v.connector.Begin(t.Context(), connector.Request{Callback: callback, State: state})
	wantFailure(t, err, "metadata has expired")
}
