package test

import (
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"
	"github.com/go-webauthn/webauthn/protocol"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/web"
)

func TestPasskeysInChromium(t *testing.T) {
	t.Parallel()
	w := startOnLocalhost(t, needingMFA("lee@example.edu"))
	c := startChromium(t, w.URL)
	devTools(c, webauthn.Enable, webauthn.EnableParams{})
	device, err := chromedp.Call(c.Context, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{Options: &webauthn.VirtualAuthenticatorOptions{
		Protocol: "ctap2", Transport: "internal", HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
	}})
	w.Must(err)

	c.visit("/v2/web/identities").press(lt.Campus).press("Sign up").photograph("sign-up-passkey")
	c.press("Use a passkey instead", "Username", "kim").audit("passkey-sign-up").
		press("Create a passkey").audit("recovery-codes").press("I have saved them").says("kim@example.edu", "Set a password").press("Sign out")
	equal(t, "accounts with a password", w.Count("local_accounts WHERE password_hash <> ''"), 0)

	c.visit("/v2/web/identities").press(lt.Campus).photograph("password-passkey")
	c.press("Lost your passkey?").audit("lost-passkey").press("Back to sign-in").
		press("Use a passkey").says("kim@example.edu").press("Security").press("Add a passkey").
		click("Create a passkey").awaits("[data-passkey-problem]", "already has a passkey").audit("add-passkey").
		press("Cancel").press("Add an authenticator app").audit("add-app")
	app := phone{w: w, key: strings.ReplaceAll(c.in("#key").text(), " ", "")}
	c.press("Add the app", "Code that the app shows", app.now()).says("signs you in as kim@example.edu").audit("security").
		press("Remove").audit("remove-factor").press("Cancel").press("Get new codes").audit("replace-codes")

	// Now as the second factor of a password, on a device that has none yet.
	devTools(c, webauthn.ClearCredentials, webauthn.ClearCredentialsParams(device))
	campus, err := w.Directory.ProviderBySlug(t.Context(), "campus")
	w.Must(err)
	invitation, err := w.SignIn.Invite(t.Context(), campus, "")
	w.Must(err)
	lee := personOnLocalhost(w)
	lee.Visit(web.InvitationURL(w.URL, campus.Slug, invitation)).Press("Sign up", "username", "lee", "password", lt.Password)
	lee.Link(lt.Lab, "lee")
	c.forget().visit("/v2/web/operator").signIn(lt.Campus, "lee").audit("step-up").press("Set up a second factor").photograph("security-empty")
	c.press("Add a passkey").audit("factor-absent").press("Sign in").press("Sign in", "Password", lt.Password).
		press("Create a passkey").press("I have saved them").says("Audit log").
		visit("/v2/web/operator/people/" + w.IdentityID("kim@example.edu")).click("Clear their second factors").photograph("operator-factors")
	c.forget().visit("/v2/web/identities").signIn(lt.Campus, "lee").says(askedForOne).audit("second-factor").press("Use a passkey").says("Your identities")
	equal(t, "multi-factor sign-ins", w.Count("authentications WHERE acr = $1 AND amr = 'pwd hwk user mfa'", session.MFAProfile), 3)
}

func TestPasskeyRefusals(t *testing.T) {
	t.Parallel()
	site := startOnLocalhost(t)
	for name, test := range map[string]func(*testing.T, *lt.World){
		"WebAuthn §7.1 registering":                    registeringAPasskey,
		"WebAuthn §7.2 verifying":                      verifyingAPasskey,
		"an identity with no password":                 anIdentityWithNoPassword,
		"a passkey opens one identity":                 aPasskeyOpensOneIdentity,
		"new codes need the identities that they open": newCodesNeedThePasswordless,
		"a merge brings no codes to an absent one":     mergedCodesNeedThePasswordless,
		"two recovery codes are one factor":            twoRecoveryCodesAreOneFactor,
	} {
		t.Run(name, func(t *testing.T) { test(t, site.In(t)) })
	}
}

const notVerified = "could not be verified"

func passkeySignUp(person *lt.Person, name string) lt.Tab {
	return person.Identities().Press(lt.Campus).Press("Sign up").Press("Use a passkey instead", "username", name)
}

// faults are the ways in which a key's answer can be wrong, at either ceremony.
var faults = map[string]func(*securityKey){
	"another origin":        func(k *securityKey) { k.origin = "https://evil.example" },
	"another relying party": func(k *securityKey) { k.rp = "evil.example" },
	"nobody present":        func(k *securityKey) { k.flags = protocol.FlagUserVerified },
	"nobody verified":       func(k *securityKey) { k.flags = protocol.FlagUserPresent },
}

func registeringAPasskey(t *testing.T, w *lt.World) {
	ann, key := personOnLocalhost(w), newSecurityKey(w)
	passkeySignUp(ann, "no good").Says("A username starts with")
	form := passkeySignUp(ann, "ann")
	form.Press("Use a password instead").Says("Sign up", "At least 12 characters")
	for name, fault := range faults {
		faulty := *key
		fault(&faulty)
		equal(t, name+" is refused", faulty.create(form).Has(notVerified), true)
	}
	form.Press("Create a passkey").Says("The browser sent no passkey")
	form.Press("Create a passkey", "credential", "{}").Says(notVerified)
	form.Press("Create a passkey", "credential", key.answer(passkeySignUp(ann, "ann"), "create")).Says(notVerified)
	key.create(form, "username", "other").Says("open for too long")
	key.create(form, "provider", "guests").Says("by invitation")
	equal(t, "accounts so far", w.Count("local_accounts WHERE username IN ('ann', 'other')"), 0)

	key.create(form).Says("Save your recovery codes")
	key.create(form).Says("Your identities")
	equal(t, "the sign-in", strengthOf(w, ann), "true [hwk user mfa]")
	passkeySignUp(personOnLocalhost(w), "ann").Says("That username is taken")
	key.create(passkeySignUp(personOnLocalhost(w), "ann2")).Says("already in use here")
	key.create(ann.Visit(securityPage).Press("Add a passkey")).Says("already in use here")
}

func verifyingAPasskey(t *testing.T, w *lt.World) {
	key := newSecurityKey(w)
	key.create(passkeySignUp(personOnLocalhost(w), "bo"))
	bo := personOnLocalhost(w)
	form := bo.Identities().Press(lt.Campus)
	wrong := maps.Clone(faults)
	wrong["another key"] = func(k *securityKey) { k.private = newSecurityKey(w).private }
	wrong["another user handle"] = func(k *securityKey) { k.handle = "AAAA" }
	for name, fault := range wrong {
		faulty := *key
		fault(&faulty)
		equal(t, name+" is refused", faulty.use(form).Has(notVerified), true)
	}
	newSecurityKey(w).use(form).Says("has been removed")
	key.use(bo.Identities().Press(lt.Lab)).Says("not an identity at Glacier Lab")
	elsewhere := personOnLocalhost(w).Identities().Press(lt.Campus)
	answer := key.answer(elsewhere, "get")
	form.Press("Use a passkey", "credential", answer).Says(notVerified)
	form.Press("Use a passkey", "credential", answer, "state", elsewhere.Submission("Use a passkey").Form.Get("state")).Says("open for too long")
	equal(t, "after all that", strengthOf(w, bo), "signed out")

	key.use(form).Says("Your identities")
	key.use(form).Says("has been used")
	key.counter = 5
	key.use(elsewhere).Says("Your identities")
	late := key.use(personOnLocalhost(w).Identities().Press(lt.Campus)).Says("may have been copied")
	key.counter++
	w.Skip(15 * time.Minute)
	key.use(key.use(late).Says("open for too long")).Says("Your identities")
}

func anIdentityWithNoPassword(t *testing.T, w *lt.World) {
	lost, found := newSecurityKey(w), newSecurityKey(w)
	codes := recoveryCodesOn(lost.create(passkeySignUp(personOnLocalhost(w), "cy"), "name", "Cy"))
	cy := personOnLocalhost(w)
	form := cy.Identities().SignIn(lt.Campus, "cy").Says("do not match").Press("Lost your passkey?")
	form.Press("Sign in", "username", "nobody", "code", codes[0]).Says("do not match")
	form.Press("Sign in", "username", "cy", "code", codes[0]).Says("Your identities")
	equal(t, "a sign-in by recovery code", strengthOf(w, cy), "false [otp]")
	form.Press("Sign in", "username", "cy", "code", codes[0]).Says("do not match")

	removal := cy.Visit(securityPage).Press("Remove")
	removal.Press("Remove").Says("the only way to sign in as cy@example.edu")
	found.create(cy.Visit(securityPage).Press("Add a passkey")).Says("second factor is added")
	removal.Press("Remove").Says("second factor is removed")
	lost.use(personOnLocalhost(w).Identities().Press(lt.Campus)).Says("has been removed")

	stale := cy.Identities().Press("Set a password")
	w.Skip(session.Recent)
	found.use(stale.Press("Set a password", "new", lt.Password, "repeat", lt.Password).Says("Confirm it is you")).
		Press("Set a password", "new", lt.Password, "repeat", lt.Password).Says("Change password")
	form.Press("Sign in", "username", "cy", "code", codes[1]).Says("do not match")
	personOnLocalhost(w).Identities().SignIn(lt.Campus, "cy").Says(askedForOne)
}

func aPasskeyOpensOneIdentity(t *testing.T, w *lt.World) {
	di, plain, verified, strangers := personOnLocalhost(w), newSecurityKey(w), newSecurityKey(w), newSecurityKey(w)
	strangers.create(passkeySignUp(personOnLocalhost(w), "stranger"))
	plain.flags = protocol.FlagUserPresent
	plain.create(di.Visit(securityPage).SignUp(lt.Campus, "di").Press("Add a passkey")).Says("Save your recovery codes")

	other := personOnLocalhost(w)
	plain.use(strangers.use(other.Identities().SignIn(lt.Campus, "di")).Says("not one of this account's")).Says("Your identities")
	equal(t, "a password and a key with no PIN", strengthOf(w, other), "true [pwd hwk user mfa]")
	// Whoever finds that key can give it a PIN.
	plain.flags |= protocol.FlagUserVerified
	plain.use(personOnLocalhost(w).Identities().Press(lt.Campus)).Says("only a second factor")

	verified.create(di.Link(lt.Lab, "di").Press("Security").Press("Add a passkey")).Says("signs you in as di@lab.example.org")
	verified.use(personOnLocalhost(w).Identities().Press(lt.Campus)).Says("not an identity at Example University")
	verified.use(personOnLocalhost(w).Identities().Press(lt.Lab)).Says("Your identities")
	di.Unlink("di@lab.example.org")
	verified.use(personOnLocalhost(w).Identities().Press(lt.Lab)).Says("has left its account")
}

// withoutPassword signs someone up by passkey, and links an identity at the lab, which has a password.
func withoutPassword(w *lt.World, name string) (*lt.Person, *securityKey) {
	person, key := personOnLocalhost(w), newSecurityKey(w)
	key.create(passkeySignUp(person, name))
	person.Link(lt.Lab, name)
	return person, key
}

func newCodesNeedThePasswordless(t *testing.T, w *lt.World) {
	eve, first := withoutPassword(w, "eve")
	second := newSecurityKey(w)
	second.create(passkeySignUp(personOnLocalhost(w), "eve2"))
	second.use(eve.Identities().Press("Link another identity").Press(lt.Campus)).Press("Merge accounts").Says("The identity is linked")
	form := eve.Visit(securityPage).Press("Get new codes")

	w.Skip(session.Recent)
	first.use(eve.Visit(securityPage).Press("Get new codes").SignIn(lt.Lab, "eve").Says(askedForOne))
	absent := form.Press("Get new codes").Says("Confirm your other identities", "eve@example.edu", "eve2@example.edu")
	equal(t, "replacements so far", w.Count("audit_events WHERE action = 'factor.recovery_codes_replaced'"), 0)

	absent = first.use(absent.In("data-username", "eve@example.edu").Press("Sign in")).Says("Confirm your other identities")
	second.use(absent.In("data-username", "eve2@example.edu").Press("Sign in")).Press("Get new codes").Says("Save your recovery codes")
}

func mergedCodesNeedThePasswordless(_ *testing.T, w *lt.World) {
	_, key := withoutPassword(w, "flo")
	burglar, burglars := personOnLocalhost(w), newSecurityKey(w)
	burglars.create(passkeySignUp(burglar, "burglar"))
	key.use(burglar.Identities().Press("Link another identity").SignIn(lt.Lab, "flo")).Says("also holds flo@example.edu", "has no password")

	thief := personOnLocalhost(w)
	link := key.use(thief.Identities().SignIn(lt.Lab, "flo")).Press("Link another identity")
	burglars.use(link.Press(lt.Campus)).Says("also holds flo@example.edu", "has no password")
}

func twoRecoveryCodesAreOneFactor(t *testing.T, w *lt.World) {
	gil, key := personOnLocalhost(w), newSecurityKey(w)
	key.flags |= protocol.FlagBackupEligible
	codes := recoveryCodesOn(key.create(passkeySignUp(gil, "gil")))
	equal(t, "a passkey that can be synced", strengthOf(w, gil), "true [swk user mfa]")

	gil = personOnLocalhost(w)
	offer := gil.Authorize(lt.Hub, "openid", "session_required_mfa", "true", "prompt", "login").Press(lt.Campus).Press("Lost your passkey?").
		Press("Sign in", "username", "gil", "code", codes[0]).Says("needs a second factor").Omits("Use a recovery code")
	offer.Press("Use a passkey", "state", "", "code", codes[1]).Says("another is no second factor")
	equal(t, "after a second code", strengthOf(w, gil), "false [otp]")
	gil.Visit(securityPage).Says("You have 9 left")
	found := newSecurityKey(w)
	found.create(offer.Press("add another").Press("Add a passkey")).Says("second factor is added")
	found.use(offer)
	equal(t, "after a new passkey", strengthOf(w, gil), "true [otp hwk user mfa]")
}
