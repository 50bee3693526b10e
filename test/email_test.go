package test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

const wrongCode = "That code is wrong"

func askForCode(p *lt.Person, address string) lt.Tab {
	return p.Identities().Press(lt.Email).Press("Send a code", "username", address)
}

func TestMailedCodes(t *testing.T) {
	t.Parallel()
	server, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail)

	runIn(t, w, "one works once, in its own browser, and only when typed", func(t *testing.T, w *lt.World) {
		kim, thief := w.Person(), w.Person()
		page, secondTab := askForCode(kim, " Kim@Mail.Example "), askForCode(kim, "kim@mail.example")
		code := w.MailedCode(server, "kim@mail.example")
		askForCode(thief, "kim@mail.example").Press("Continue", "code", code).Says(wrongCode)
		page.Press("Continue", "code", "BBBB-BBBB").Says(wrongCode)
		w.Mail(server)

		fields := page.Submission("Continue").Form
		fields.Set("code", code)
		fields.Set("username", "kim@mail.example")
		for _, path := range []string{"/v2/web/code", "/v2/web/code/resend", "/v2/web/email", "/v2/web/forgot"} {
			for _, method := range []string{http.MethodGet, http.MethodHead} {
				_, err := kim.Send(t.Context(), method, w.URL+path, fields)
				w.Must(err)
			}
		}
		equal(t, "signed in by GET or HEAD", kim.SignedIn(), false)
		equal(t, "mail sent by GET or HEAD", len(w.Mail(server)), 0)

		page.Press("Continue", "code", strings.ToLower(strings.ReplaceAll(code, "-", " "))).Says("Your identities", "kim@mail.example")
		secondTab.Press("Continue", "code", code).Says(wrongCode)
	})
	runIn(t, w, "one expires, and another can be sent", func(_ *testing.T, w *lt.World) {
		page := askForCode(w.Person(), "lee@mail.example")
		code := w.MailedCode(server, "lee@mail.example")
		w.Skip(16 * time.Minute)
		page.Press("Continue", "code", code).Says(wrongCode).Press("Send another").Says("another code").
			Press("Continue", "code", w.MailedCode(server, "lee@mail.example")).Says("Your identities")
	})
	runIn(t, w, "guessing is limited", func(_ *testing.T, w *lt.World) {
		page := askForCode(w.Person(), "guessed@mail.example")
		for range 10 {
			page.Press("Continue", "code", "BBBB-BBBB").Says(wrongCode)
		}
		page.Press("Continue", "code", w.MailedCode(server, "guessed@mail.example")).Says("Too many wrong codes")
	})
	runIn(t, w, "a stranger can neither flood a mailbox nor lock its owner out", func(t *testing.T, w *lt.World) {
		owner := w.Person()
		owner.Identities().SignInByMail(server, "ana@mail.example")
		for range 4 {
			askForCode(w.Person(), "ana@mail.example").Says("Check your email")
		}
		askForCode(w.Person(), "ANA@mail.example").Says("Too many codes")
		equal(t, "messages", len(w.Mail(server)), 4)
		owner.Authorize(lt.Portal, "openid", "prompt", "login").SignInByMail(server, "ana@mail.example").Says("Allow")
	})
	runIn(t, w, "none goes to a held domain, or to what is not one address", func(t *testing.T, w *lt.World) {
		p := w.Person()
		for _, held := range []string{"kim@example.edu", "kim@EXAMPLE.EDU", "kim@ｅxample.edu"} {
			equal(t, "the choices for "+held, choicesOn(askForCode(p, held).Says("its own sign-in")), []string{lt.Campus})
		}
		for _, bad := range []string{"kim", "kim@example.edu.", "kim%example.edu@mail.example", "a@mail.example, b@mail.example", "a@mail.example\r\nBcc: b@mail.example", "a@b.invalid"} {
			askForCode(p, bad).Says("not an email address")
		}
		equal(t, "messages", len(w.Mail(server)), 0)
	})
}

func TestAnEmailIdentityPassesToTheProviderThatTakesItsDomain(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		server, withMail := lt.WithMail(t)
		w.Must(w.Reconfigure(withMail))
		found := w.OK(w.CallAs(lt.Portal, http.MethodGet, "/v2/api/identities?provision=true&usernames=Kim@fjord.example,kim@cs.fjord.example,a%25b@fjord.example", nil))
		equal(t, "identities provisioned", len(found.Objects("identities")), 2)
		id := w.IdentityID("kim@fjord.example")
		w.Person().Identities().SignInByMail(server, "kim@fjord.example").Says("Your identities", id)
		pending := askForCode(w.Person(), "kim@fjord.example")

		fjord := samlCampus(t, "Fjord University", "fjord.example")
		w.Must(w.Reconfigure(withMetadataFile(t, fjord)))
		equal(t, "hand-overs, without the subdomain", w.Count("audit_events WHERE action = 'identity.handed_over'"), 1)
		pending.Press("Continue", "code", w.MailedCode(server, "kim@fjord.example")).Says("belongs to another identity provider")
		signInBySAML(w, fjord, principal("kim@fjord.example")).In("data-username", "kim@fjord.example").Says("Fjord University", id)
		equal(t, "the choices", choicesOn(askForCode(w.Person(), "kim@fjord.example")), []string{"Fjord University"})

		w.Must(w.Reconfigure(withMetadataFile(t, samlCampus(t, "Tundra Institute", "tundra.example"))))
		askForCode(w.Person(), "kim@fjord.example").Says("belong to Fjord University, which is not available")
	})
}

// subjectsTo returns the subjects of the messages for one address.
func subjectsTo(address string, received []testpeer.Mail) (subjects []string) {
	for _, message := range received {
		if message.To == address {
			subjects = append(subjects, message.Subject)
		}
	}
	return subjects
}

func TestMailForLocalAccounts(t *testing.T) {
	t.Parallel()
	server, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail)
	const mailbox, newMailbox, newPassword = "kim.mailbox@mail.example.net", "kim.new@mail.example.net", "another fine password"
	forgot := func(name string) lt.Tab {
		return w.Person().Identities().Press(lt.Campus).Press("Forgot your password?").Press("Send a code", "username", name)
	}
	kim := w.Member("kim")
	w.Mail(server)
	unconfirmed := forgot("kim").Text()
	equal(t, "mail to an address that is not confirmed", len(w.Mail(server)), 0)

	confirm := kim.Identities().Says("not confirmed").Press("Confirm email")
	confirm.Press("Send a code", "password", "not the password").Says("not your current password")
	confirm.Press("Send a code", "password", lt.Password).Press("Continue", "code", w.MailedCode(server, mailbox)).Says("is confirmed").Omits("not confirmed")

	reset, unknown := forgot("kim"), forgot("zed")
	equal(t, "the page for a confirmed address", reset.Text(), unconfirmed)
	equal(t, "the page for an unknown name", strings.ReplaceAll(unknown.Text(), "zed", "kim"), unconfirmed)
	unknown.Press("Set password", "code", "BBBB-BBBB", "password", newPassword).Says(wrongCode)
	waiting, lostCode := w.Dump(), w.MailedCode(server, mailbox)

	kim.Identities().Press("Change email").Press("Send a code", "email", newMailbox, "password", lt.Password).
		Press("Continue", "code", w.MailedCode(server, newMailbox)).Says(newMailbox)
	equal(t, "mail to the old address", subjectsTo(mailbox, w.Mail(server)), []string{"Lanyard: your address was changed"})
	reset.Press("Set password", "code", lostCode, "password", newPassword).Says(wrongCode)

	kim.Identities().Press("Link another identity").SignInByMail(server, "kim@mail.example").Says("is linked")
	received := w.Mail(server)
	equal(t, "notices of the link", []int{len(subjectsTo(newMailbox, received)), len(subjectsTo("kim@mail.example", received))}, []int{1, 1})
	kim.Unlink("kim@mail.example")
	equal(t, "notices of the unlink", len(w.Mail(server)), 2)

	reset = forgot("kim@example.edu")
	code := w.MailedCode(server, newMailbox)
	reset.Press("Set password", "code", code, "password", "short").Says("characters").Omits("Your identities")
	reset.Press("Set password", "code", code, "password", newPassword).Says("Your identities")
	equal(t, "the other browser is signed in", kim.SignedIn(), false)
	equal(t, "mail after the reset", subjectsTo(newMailbox, w.Mail(server)), []string{"Lanyard: your password was changed"})
	kim.Identities().SignIn(lt.Campus, "kim").Says("do not match")

	stored := waiting + w.Dump() + w.Log()
	for _, secret := range []string{mailbox, newMailbox, newPassword, code, lostCode, strings.ReplaceAll(lostCode, "-", "")} {
		equal(t, secret+" is in the database or the log", spellsOut(stored, secret), false)
	}
}

func TestSigningUpUnderSomeonesNameDoesNotLiftTheLimitOnMailingThem(t *testing.T) {
	t.Parallel()
	_, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail)
	page := w.Person().Identities().Press(lt.Campus).Press("Sign up").Press("Sign up", "username", "dean", "password", lt.Password, "email", "dean@example.edu")
	for range 4 {
		page.Press("Send another").Says("another code")
	}
	page.Press("Send another").Says("Too many codes sent to this address")
}
