package config

import (
	"reflect"
	"regexp"
	"strings"
	"testing"
)

// The fuzzer's files and variables are these, and never the machine's.
func fuzzDraft(text string) Draft {
	return Draft{Text: text, Secrets: map[string]string{"SECRET": strings.Repeat("s", 32)}, Files: map[string][]byte{"secret": []byte("hunter2")}}
}

var placed = regexp.MustCompile(`^(f:|Line )\d+: `)

func wantPlaced(t *testing.T, err error) {
	if !placed.MatchString(err.Error()) {
		t.Fatalf("the error has no line: %v", err)
	}
}

// This is Parse, but for where it would look for files.
func FuzzConfiguration(f *testing.F) {
	for _, tc := range refusals {
		f.Add(tc.text)
	}
	for text := range legacyRefusals {
		f.Add(text)
	}
	for _, text := range []string{client(""), publicClient(""), local(""), oidc(""), legacyPaths + "scopes: {a: b}"} {
		f.Add(text)
	}
	parse := func(text string) (c *Config, err error) {
		source := &file{name: "f", draft: new(fuzzDraft("")), used: map[string]bool{}}
		if root, ok := source.parse([]byte(text)); ok {
			c = readConfig(root)
		}
		return c, source.err()
	}
	f.Fuzz(func(t *testing.T, text string) {
		c, err := parse(text)
		if again, againErr := parse(text); (err == nil) != (againErr == nil) || err == nil && !reflect.DeepEqual(c, again) {
			t.Fatalf("two readings differ: %v, %v", err, againErr)
		}
		if err != nil {
			wantPlaced(t, err)
			return
		}
		c.Warnings()
		if !strings.HasPrefix(c.Issuer, "http") || strings.HasSuffix(c.Issuer, "/") || c.Listen == "" {
			t.Fatalf("accepted the issuer %q and the listener %q", c.Issuer, c.Listen)
		}
		for _, client := range c.Clients {
			if client.ID == "" || client.Public != (client.Secret == "") || !client.Public && len(client.Secret) < shortestClientSecret {
				t.Fatalf("accepted the client %+v", client)
			}
		}
		for _, p := range c.Providers {
			if !slugPattern.MatchString(p.Slug) || p.Settings == (ProviderSettings{}) {
				t.Fatalf("accepted the provider %+v", p)
			}
		}
	})
}

// What is kept of a draft must mean the same provider when it is read again.
func FuzzDraft(f *testing.F) {
	for _, text := range []string{
		"", "slug: lab\ntype: local\ndomains: [lab.example]",
		`{"slug": "op", "type": "oidc", "issuer": "https://op.example", "client_id": "x", "client_secret": "a$${b}: #c"}`,
		"slug: hub\ntype: github\nclient_id: &id x\nclient_secret_file: secret",
		"slug: dir\ntype: ldap\ndomains: d.example\nurl: ldaps://d.example\nbase_dn: dc=d\nbind_dn: cn=x\nbind_password: ${SECRET}",
		"slug: fed\ntype: saml\nmetadata: [{file: secret}]",
	} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		provider, kept, err := fuzzDraft(text).Parse(Default())
		if err != nil {
			wantPlaced(t, err)
			return
		}
		if strings.Contains(kept.Text, "${SECRET}") {
			// Only the secrets that have a key of their own are kept.
			return
		}
		again, _, err := kept.Parse(Default())
		if again.Line = provider.Line; err != nil || !reflect.DeepEqual(again, provider) {
			t.Fatalf("kept as %q, which gives %+v, %v; want %+v", kept.Text, again, err, provider)
		}
	})
}
