package test

import (
	"bytes"
	"net/http"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/headless"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

const cappuccino = "https://refeds.org/assurance/profile/cappuccino"

// needingMFA makes the console a page that asks these people for a second factor.
func needingMFA(usernames ...string) lt.Change {
	return func(c *config.Config) { c.Operators, c.OperatorMFA = usernames, true }
}

// checkAttributes expects what claimedAttributes leaves, in the browser's session and in the one that it shares with an app.
func checkAttributes(w *lt.World, person *lt.Person, domain string) {
	w.T.Helper()
	signIn := signInsOf(w, person)[0]
	equal(w.T, "assurance and affiliations", [][]string{signIn.Assurance, signIn.Affiliations}, [][]string{{cappuccino}, {"staff@" + domain}})

	person.Login(lt.Portal, "openid")
	var shared string
	var sealed []byte
	w.Must(w.DB.Get(w.T.Context(), `SELECT session_id, sealed_attributes FROM authentications JOIN sessions ON id = session_id
		WHERE identity_id = $1 AND client_id IS NOT NULL`, signIn.IdentityID).Scan(&shared, &sealed))
	signIns, err := w.Sessions.Authentications(w.T.Context(), shared)
	w.Must(err)
	equal(w.T, "the app's view", signIns[0], signIn)
	equal(w.T, "they are stored in the clear", bytes.Contains(sealed, []byte(domain)), false)
}

func claimedAttributes(domain string) (assurance, affiliations []string) {
	return []string{cappuccino, cappuccino, "not a URI"},
		[]string{"Staff@" + domain, "faculty@example.edu", "member@sub." + domain, "emperor@" + domain, "student"}
}

func TestREFEDSAtAnOpenIDProvider(t *testing.T) {
	t.Parallel()
	assurance, affiliations := claimedAttributes("north.example.edu")
	f := startFederated(t, lt.SQLite, func(p *testpeer.Provider) {
		p.SetAccount("1", testpeer.Claims{
			"preferred_username": "kim", "second_factor": true, "eduperson_assurance": assurance, "eduperson_scoped_affiliation": affiliations,
		})
		p.SetAccount("2", testpeer.Claims{"preferred_username": "lee", "amr": []string{"pwd", "mfa"}})
		p.SetAccount("3", testpeer.Claims{"preferred_username": "max", "acr": session.MFAProfile})
		// It learns the claims' names when it starts.
		p.Stop()
		p.Start()
	})
	f.Must(f.Reconfigure(needingMFA("kim@north.example.edu", "lee@north.example.edu")))
	const atProvider = "Use my second factor at " + northern
	signIn := func(tab lt.Tab, subject string) lt.Tab { return tab.Press("Sign in", "account", subject) }

	kim := f.Person()
	offer := signIn(kim.Visit("/v2/web/operator").Press(northern), "1").Says("needs a second factor")
	request := interrupted(t, kim, "/auth", func() lt.Tab { return offer.Press(atProvider) })
	query := request.Query()
	query.Del("claims")
	request.RawQuery = query.Encode()
	offer = signIn(kim.Visit(request.String()), "1").Says("did not confirm a second factor")
	equal(t, "after an edited request", strengthOf(f.World, kim), "false []")
	signIn(offer.Press(atProvider), "1").Says("Audit log")
	equal(t, "after the step-up", strengthOf(f.World, kim), "true [mfa]")
	checkAttributes(f.World, kim, "north.example.edu")

	lee := f.Person()
	offer = signIn(lee.Visit("/v2/web/operator").Press(northern), "2")
	equal(t, "an amr without the acr", strengthOf(f.World, lee), "false [pwd mfa]")
	signIn(offer.Press(atProvider), "2").Says("did not work", "Set up a second factor")

	// When an app is asking, so is the first visit. One who has no second factor still gets as far as the offer.
	needing := func(person *lt.Person) lt.Tab {
		return person.Authorize(lt.Hub, "openid", "session_required_mfa", "true")
	}
	code := signIn(needing(f.Person()).Press(northern), "1").Press("Allow").Code()
	equal(t, "the acr that the app gets", claimsOf(t, f.Redeem(lt.Hub, code)).String("acr"), session.MFAProfile)
	signIn(needing(f.Person()).Press(northern), "2").Says("Notebook Hub needs a second factor").Press("Cancel").AppIsTold("access_denied")

	// A provider's MFA opens an account that has a factor of its own, but cannot change it.
	owner, other := f.Person(), f.Person()
	app, _ := scan(f.World, signIn(owner.Visit(securityPage).Press(northern), "3").Press("Add an authenticator app"))
	security := signIn(other.Visit(securityPage).Press(northern), "3").Says("Authenticator app")
	other.Identities().Press("Link another identity").Says("Confirm it is you")
	signIn(other.Authorize(lt.Hub, "openid", "session_required_identities", f.IdentityID("max@north.example.edu"), "prompt", "login").Press(northern), "3").
		Press("Allow").Code()
	app.pass(signIn(security.Press("Remove").Says("Confirm it is you").Press(northern), "3").Says(askedForOne)).Says("Remove this authenticator app?")
}

func TestREFEDSAtASAMLProvider(t *testing.T) {
	t.Parallel()
	kims, lees := samlUser("kim@tundra.example"), samlUser("lee@tundra.example")
	kims.Attributes["secondFactor"], lees.Attributes["uid"] = []string{"yes"}, []string{"lee"}
	kims.Attributes["eduPersonAssurance"], kims.Attributes["eduPersonScopedAffiliation"] = claimedAttributes("tundra.example")
	idp := testpeer.StartSAMLIdP(t, testpeer.SAMLOptions{Name: "Tundra Institute", Scope: "tundra.example", Users: map[string]testpeer.SAMLUser{"kim": kims, "lee": lees}})
	metadata := fileWith(t, "idp.xml", idp.Metadata(t))
	w := lt.Start(t, lt.SQLite, needingMFA("kim@tundra.example", "lee@tundra.example"), withFederation(t, "metadata: [{file: %q}]", metadata))
	registerAt(idp, w, "fed")
	const atProvider = "Use my second factor at Tundra Institute"
	through := func(person *lt.Person, tab lt.Tab, button, username string) lt.Tab {
		request := interrupted(t, person, "/saml2/", func() lt.Tab { return tab.Press(button) })
		action, form := idp.SignIn(t, person.Client, request.String(), username, lt.Password)
		return person.Submit(headless.Submission{Method: http.MethodPost, URL: action, Form: form})
	}

	kim := w.Person()
	offer := through(kim, kim.Visit("/v2/web/operator"), "Tundra Institute", "kim").Says("needs a second factor")
	through(kim, offer, atProvider, "kim").Says("Audit log")
	equal(t, "after the step-up", strengthOf(w, kim), "true [mfa]")
	checkAttributes(w, kim, "tundra.example")

	lee := w.Person()
	offer = through(lee, lee.Visit("/v2/web/operator"), "Tundra Institute", "lee")
	offer = through(lee, offer, atProvider, "lee").Says("NoAuthnContext", "Set up a second factor")
	equal(t, "after a refusal", strengthOf(w, lee), "false []")

	w.Must(w.Reconfigure(withFederation(t, "authn_contexts: [urn:oasis:names:tc:SAML:2.0:ac:classes:Password], metadata: [{file: %q}]", metadata)))
	offer.Press(atProvider).Says("cannot be asked for a second factor").Omits(atProvider)
}
