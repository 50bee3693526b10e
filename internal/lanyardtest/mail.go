package lanyardtest

import (
	"regexp"
	"slices"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// Email is the name of the provider that WithMail adds.
const Email = "Email"

var codePattern = regexp.MustCompile(`\b[A-Z]{4}-[A-Z]{4}\b`)

// WithMail gives a site a mail server of its own, and an email provider.
// Signing up at a local provider then leads to a code, which Tab.SignUp skips.
func WithMail(t testing.TB) (*testpeer.SMTP, Change) {
	server := testpeer.StartSMTP(t)
	return server, func(c *config.Config) {
		t.Helper()
		added, err := config.Parse(c.Path, []byte("issuer: "+c.Issuer+"\nmail: {smtp: 'smtp://"+server.Address+"', from: auth@example.org}\n"+
			"identity_providers: [{slug: email, type: email, new_accounts: automatic}]"))
		if err != nil {
			t.Fatal(err)
		}
		c.Mail, c.Providers = added.Mail, append(c.Providers, added.Providers...)
	}
}

// Mail delivers what is queued, and returns all that has arrived since the last call.
func (w *World) Mail(server *testpeer.SMTP) []testpeer.Mail {
	w.T.Helper()
	w.Must(w.Outbox.Deliver(w.T.Context()))
	return server.Take()
}

// MailedCode returns the newest code that an address has been sent, and drops other mail.
func (w *World) MailedCode(server *testpeer.SMTP, address string) string {
	w.T.Helper()
	received := w.Mail(server)
	for _, message := range slices.Backward(received) {
		if code := codePattern.FindString(message.Body); message.To == address && code != "" {
			return code
		}
	}
	w.T.Fatalf("no code for %s among %v", address, received)
	return ""
}

// SignInByMail chooses the email provider, and types the code.
func (t Tab) SignInByMail(server *testpeer.SMTP, address string) Tab {
	t.w.T.Helper()
	return t.Press(Email).Press("Send a code", "username", address).Press("Continue", "code", t.w.MailedCode(server, address))
}
