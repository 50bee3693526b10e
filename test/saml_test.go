package test

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestBadSAMLResponsesSignNobodyIn(t *testing.T) {
	t.Parallel()
	fjord, neighbor := samlCampus(t, "Fjord University", "fjord.example"), samltest.NewIdP("Tundra Institute", "tundra.example", samlKey(t, 1))
	w := lt.Start(t, lt.SQLite, withMetadataFile(t, fjord, neighbor))
	spoiled := func(spoil func(*samltest.Response)) func(*samltest.Response) url.Values {
		return func(r *samltest.Response) url.Values {
			spoil(r)
			return r.Form(t)
		}
	}
	forged := func(assertion string) string { return strings.Replace(assertion, "kim@", "dean@", 1) }
	for _, tc := range []struct {
		name, reason string
		form         func(*samltest.Response) url.Values
	}{
		{"unsigned", "valid signature", spoiled(func(r *samltest.Response) { r.AssertionSigner = nil })},
		{"altered", "valid signature", func(r *samltest.Response) url.Values { return r.FormWith(t, forged(r.Assertion(t))) }},
		{"wrapped", "The provider's answer", func(r *samltest.Response) url.Values {
			genuine := r.Assertion(t)
			return r.FormWith(t, forged(regexp.MustCompile(`(?s)<ds:Signature.*</ds:Signature>`).ReplaceAllString(genuine, ""))+genuine)
		}},
		{"expired", "has expired", spoiled(func(r *samltest.Response) { r.ExpiresAt = r.IssuedAt.Add(-4 * time.Minute) })},
		{"from a wrong clock", "ahead of this service's clock", spoiled(func(r *samltest.Response) { r.IssuedAt = r.IssuedAt.Add(time.Hour) })},
		{"for someone else", "meant for another service", spoiled(func(r *samltest.Response) { r.Audience = "https://other.example/sp" })},
		{"under a neighbor's key", "not in its metadata", spoiled(func(r *samltest.Response) { r.AssertionSigner = &neighbor.Keys[0] })},
		{"from a neighbor", "another provider", spoiled(func(r *samltest.Response) { r.Issuer, r.AssertionSigner = neighbor.EntityID, &neighbor.Keys[0] })},
		{"to no request", "another sign-in", spoiled(func(r *samltest.Response) { r.InResponseTo, r.Confirms = "", "" })},
		{"with no identifier", "eduPersonPrincipalName", spoiled(func(r *samltest.Response) { r.Attributes = nil })},
		{"in a neighbor's scope", "tundra.example", spoiled(func(r *samltest.Response) { r.Attributes = principal("kim@tundra.example") })},
	} {
		runIn(t, w, tc.name, func(t *testing.T, w *lt.World) {
			p := w.Person()
			response := answerOf(t, p.Identities(), fjord, principal("kim@fjord.example"))
			postAnswer(p, response.Destination, tc.form(response)).In("id", "problem").
				Says("Signing in with Fjord University did not work", tc.reason, "contact help@fjord.example")
			equal(t, "people recognized", w.Count("subjects"), 0)
		})
	}

	runIn(t, w, "unsolicited", func(t *testing.T, w *lt.World) {
		p := w.Person()
		response := answerOf(t, p.Identities(), fjord, principal("kim@fjord.example"))
		response.RelayState, response.InResponseTo, response.Confirms = "https://portal.example.org/", "", ""
		postAnswer(p, response.Destination, response.Form(t)).Says("not begun here")
		equal(t, "signed in", p.SignedIn(), false)
	})
	runIn(t, w, "by size", func(t *testing.T, w *lt.World) {
		p := w.Person()
		response := answerOf(t, p.Identities(), fjord, principal("kim@fjord.example"))
		padded := func(size int) url.Values {
			return response.FormWith(t, strings.Repeat(" ", size)+response.Assertion(t))
		}
		equal(t, "the status past 2 MiB", postAnswer(p, response.Destination, padded(base64.StdEncoding.DecodedLen(2<<20))).Says("2 MiB").Status, http.StatusRequestEntityTooLarge)
		postAnswer(p, response.Destination, padded(base64.StdEncoding.DecodedLen(1<<20))).Says("Your identities")
	})
	runIn(t, w, "again and again", func(t *testing.T, w *lt.World) {
		response := answerOf(t, w.Person().Identities(), fjord, nil)
		var statuses []int
		for range 6 {
			statuses = append(statuses, w.Do(w.Request("/v2/web/callback/fed", lt.Form("RelayState", response.RelayState))).Status)
		}
		equal(t, "statuses", statuses, []int{303, 303, 303, 303, 303, 429})
	})
	runIn(t, w, "our metadata", func(t *testing.T, w *lt.World) {
		reply := w.OK(w.Do(w.Request("/v2/web/saml/fed/metadata", nil)))
		equal(t, "the type", reply.Header.Get("Content-Type"), "application/samlmetadata+xml")
		for _, part := range []string{`entityID="` + w.URL + `/v2/web/saml/fed/metadata"`, w.URL + "/v2/web/callback/fed", "aes128-gcm", "aes256-gcm"} {
			equal(t, "has "+part, strings.Contains(reply.Body, part), true)
		}
		for _, slug := range []string{"campus", "unknown"} {
			equal(t, "the status for "+slug, w.Do(w.Request("/v2/web/saml/"+slug+"/metadata", nil)).Status, http.StatusNotFound)
		}
	})
}

func TestASAMLResponseWorksOnceAndInOneBrowser(t *testing.T) {
	fjord := samlCampus(t, "Fjord University", "fjord.example")
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		other := w.Node()
		kim := w.Person()
		response := answerOf(t, kim.Identities(), fjord, principal("kim@fjord.example"))
		form := response.Form(t)
		equal(t, "the first use", w.Do(w.Request("/v2/web/callback/fed", form)).Status, http.StatusSeeOther)
		postAnswer(kim, other.URL+"/v2/web/callback/fed", form).Says("used already")
		equal(t, "signed in by a replay", kim.SignedIn(), false)
		equal(t, "warnings, and failed sign-ins", []int{len(recorded(other, "session.assertion_replayed")), len(recorded(w, "session.sign_in_failed"))}, []int{1, 1})

		// Whichever of the two is the attacker, neither gains the other's identity.
		began, posted := w.Person(), w.Person()
		response = answerOf(t, began.Identities(), fjord, principal("kim@fjord.example"))
		postAnswer(posted, response.Destination, response.Form(t)).Says("started again")
		began.Visit("/v2/web/callback/fed?" + lt.Form("state", response.RelayState).Encode())
		equal(t, "signed in", []bool{began.SignedIn(), posted.SignedIn()}, []bool{false, false})

		response = answerOf(t, kim.Identities(), fjord, principal("kim@fjord.example"))
		form = response.Form(t)
		postAnswer(kim, other.URL+"/v2/web/callback/fed", form).Says("Your identities", "kim@fjord.example")
		postAnswer(posted, response.Destination, form)
		equal(t, "signed in by a stolen response", posted.SignedIn(), false)
		equal(t, "a receipt is in the log", strings.Contains(w.Log(), "receipt="), false)
	}, withMetadataFile(t, fjord))
}

func TestWhoIsWhoAtASAMLIdP(t *testing.T) {
	t.Parallel()
	fjord := samlCampus(t, "Fjord University", "fjord.example")
	w := lt.Start(t, lt.SQLite, withMetadataFile(t, fjord))
	as := func(subject, name string) samltest.Attributes {
		return samltest.Attributes{samltest.SubjectID: {subject + "@fjord.example"}, samltest.PrincipalName: {name + "@fjord.example"}}
	}
	signInBySAML(w, fjord, principal("Kim@Fjord.example")).Says("kim@fjord.example")
	id := w.IdentityID("kim@fjord.example")
	signInBySAML(w, fjord, as("s1", "kim")).Says(id)

	signInBySAML(w, fjord, as("s1", "kim.ota")).Says(id, "kim.ota@fjord.example")
	equal(t, "warnings after one rename", w.Count("audit_events WHERE action = 'identity.renamed_often'"), 0)
	signInBySAML(w, fjord, as("s1", "lee")).Says(id)
	equal(t, "renames", w.Count("audit_events WHERE action = 'identity.renamed'"), 2)
	equal(t, "warnings after two", w.Count("audit_events WHERE action = 'identity.renamed_often'"), 1)
	equal(t, "the warning is logged", strings.Contains(w.Log(), "giving it to many people"), true)

	signInBySAML(w, fjord, as("s2", "lee")).Says("lee@fjord.example").Omits(id)
	signInBySAML(w, fjord, samltest.Attributes{samltest.SubjectID: {"s3@fjord.example"}, samltest.PrincipalName: {"dean@example.edu"}}).
		Says("s3@fjord.example").Omits("dean")
	equal(t, "the dropped scope is logged", strings.Contains(w.Log(), "is not in the provider's metadata"), true)
}

func TestAClientCanRequireAFederationOrOneOfItsIdPs(t *testing.T) {
	t.Parallel()
	fjord, tundra := samlCampus(t, "Fjord University", "fjord.example"), samlCampus(t, "Tundra Institute", "tundra.example")
	w := lt.Start(t, lt.SQLite, withMetadataFile(t, fjord, tundra),
		lt.ChangeClient(lt.Portal, func(c *config.Client) { c.RequiredProviders = []string{"fed"} }),
		lt.ChangeClient(lt.Hub, func(c *config.Client) { c.RequiredProviders = []string{tundra.EntityID} }))
	kim := w.Member("kim")
	knownAs := func(client lt.Client, consent lt.Tab) string {
		return claimsOf(t, w.OK(w.Redeem(client, consent.Press("Allow").Code()))).String("sub")
	}

	asked := kim.Authorize(lt.Portal, "openid").Says("Research Federation", "Tundra Institute").Omits(lt.Lab)
	equal(t, "the portal's sub", knownAs(lt.Portal, answerFrom(t, kim, asked, fjord, principal("kim@fjord.example"))), w.IdentityID("kim@fjord.example"))
	asked = kim.Authorize(lt.Hub, "openid").Says("needs an identity from Tundra Institute").Omits("Fjord")
	equal(t, "the hub's sub", knownAs(lt.Hub, answerFrom(t, kim, asked, tundra, principal("kim@tundra.example"))), w.IdentityID("kim@tundra.example"))
}
