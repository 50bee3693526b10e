package config

import (
	"reflect"
	"strings"
	"testing"
)

func TestMailSettings(t *testing.T) {
	for address, want := range map[string]Mail{
		"smtp://mail.example.org":              {Host: "mail.example.org", Port: 587, Security: MailStartTLS},
		"smtps://me:p%40ss@mail.example.org/":  {Host: "mail.example.org", Port: 465, Security: MailTLS, Username: "me", Password: "p@ss"},
		"smtp://localhost":                     {Host: "localhost", Port: 25, Security: MailPlain},
		"smtp://127.0.0.1.mail.example.org:25": {Host: "127.0.0.1.mail.example.org", Port: 25, Security: MailStartTLS},
	} {
		want.From.Name, want.From.Address = "Lanyard", "auth@example.org"
		if got := mustParse(t, "mail: {from: auth@example.org, smtp: '"+address+"'}").Mail; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", address, got, want)
		}
	}
}

func TestMistakesAboutMailAndWhatClientsDoWithProviders(t *testing.T) {
	const email = "\nidentity_providers: [{slug: email, type: email}]"
	for text, want := range map[string]string{
		"mail: {from: a@example.org}":                                          "smtp: is required",
		"mail: {smtp: 'smtp://m.example'}":                                     "from: is required",
		"mail: {smtp: 'smtp://m.example', from: Lanyard}":                      "is not an address",
		"mail: {smtp: 'm.example:25', from: a@example.org}":                    "must be smtp://host:port",
		"mail: {smtp: 'smtp://me:hunter2@m.example:0x', from: a@example.org}":  "must be smtp://host:port",
		"mail: {smtp: 'smtp://m.example', from: a@b.org, password: hunter2}":   "go together",
		"mail: {smtp: 'smtp://m.example', from: a@b.org, username: me}":        "go together",
		"issuer: https://auth.example.org" + email:                             "mail: is required by the provider of type email",
		"identity_providers: [{slug: a, type: email}, {slug: b, type: email}]": "email",
		"identity_providers: [{slug: a, type: email, domains: [a.example]}]":   "domains",
		client("preselect_idp: nowhere"):                                       `no provider in this file has the slug "nowhere"`,
		client("required_idp: https://idp.example.edu/idp"):                    "no provider in this file has type saml",
		client("manages_idp: email") + email:                                   "has no domain of its own",
		publicClient("manages_idp: here") + local(""):                          "only for confidential clients",
		client("password_grant_scopes: [openid]"):                              "needs password_grant: true",
		client("password_grant: true\n  password_grant_scopes: openid email"):  "is not one plain scope",
	} {
		if _, err := Parse("lanyard.yaml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s\ngot %v, want %q", text, err, want)
		}
	}
}
