package server

import (
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestOnlyAWholePairReplacesTheCertificate(t *testing.T) {
	authority := testpeer.NewAuthority(t, "Root").NewIntermediate("Issuing")
	first, second := authority.IssueServer(), authority.IssueServer()
	contents := func(c testpeer.Credential) pairFiles {
		r := renewable{files: config.TLS{CertificateFile: c.CertificateFile, KeyFile: c.KeyFile}}
		if err := r.look(); err != nil {
			t.Fatal(err)
		}
		return r.seen
	}
	old, next := contents(first), contents(second)
	_, above := pem.Decode(next.chain)
	early := contents(authority.IssueServer(func(c *x509.Certificate) { c.NotBefore = time.Now().Add(time.Minute) }))
	r, err := newRenewable(config.TLS{CertificateFile: first.CertificateFile, KeyFile: first.KeyFile}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}

	for _, step := range []struct {
		name    string
		files   pairFiles
		looks   int
		problem string
		served  testpeer.Credential
	}{
		{"an empty file", pairFiles{[]byte{}, old.key}, 2, "failed to find any PEM data", first},
		{"a new certificate and the old key", pairFiles{next.chain, old.key}, 2, "does not match", first},
		{"no key", pairFiles{next.chain, nil}, 1, "key", first},
		{"half a key", pairFiles{next.chain, next.key[:80]}, 2, "key input", first},
		{"half a chain", pairFiles{next.chain[:len(next.chain)-100], next.key}, 2, "cut short", first},
		{"a pair for later", early, 2, "valid only from", first},
		{"a chain caught between two certificates", pairFiles{next.chain[:len(next.chain)-len(above)], next.key}, 1, "", first},
		{"a whole pair", next, 2, "", second},
	} {
		for file, content := range map[string][]byte{first.CertificateFile: step.files.chain, first.KeyFile: step.files.key} {
			if err = os.WriteFile(file, content, 0o600); content == nil {
				err = os.Remove(file)
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		for range step.looks {
			err = r.renew(t.Context())
		}
		if (err == nil) != (step.problem == "") || err != nil && !strings.Contains(err.Error(), step.problem) {
			t.Errorf("%s gave %v, want %q", step.name, err, step.problem)
		}
		if served := r.served.Load(); !served.Leaf.Equal(step.served.Certificate) || len(served.Certificate) != 2 {
			t.Errorf("after %s, the wrong chain is served", step.name)
		}
	}
}
