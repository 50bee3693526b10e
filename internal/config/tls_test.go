package config

import (
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestTLSRefusalsAndWarnings(t *testing.T) {
	authority := testpeer.NewAuthority(t, "Root").NewIntermediate("Issuing")
	named := func(c *x509.Certificate) { c.DNSNames = []string{"example.org"} }
	good, other := authority.IssueServer(named), authority.IssueServer()
	expired := authority.IssueServer(named, func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) })
	chain, err := os.ReadFile(good.CertificateFile)
	if err != nil {
		t.Fatal(err)
	}
	cut := writeFile(t, filepath.Join(t.TempDir(), "cut.pem"), string(chain[:len(chain)-100]))
	files := func(certificate, key string) string {
		return fmt.Sprintf("tls: {certificate_file: %q, key_file: %q}\n", certificate, key)
	}
	const public, open, proxied = "issuer: https://example.org\n", "listen: ':443'\n", "trusted_proxies: 10.0.0.1\n"
	pair := files(good.CertificateFile, good.KeyFile)

	for text, want := range map[string]string{
		pair: "needs an issuer that starts with https://",
		public + "tls: {certificate_file: absent.pem}\n":    "key_file",
		public + files("absent.pem", good.KeyFile):          "cannot read the file",
		public + files(good.CertificateFile, other.KeyFile): "does not match",
		public + files(good.KeyFile, good.CertificateFile):  "switched",
		public + files(cut, good.KeyFile):                   "cut short",
	} {
		if _, err := Parse("lanyard.yaml", []byte(text+local(""))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngave %v, want %q", text, err, want)
		}
	}
	for text, want := range map[string]string{
		open + pair: "",
		"":          "tls is not set",
		pair:        "only this machine",
		open + files(other.CertificateFile, other.KeyFile):     "not for example.org",
		proxied + files(other.CertificateFile, other.KeyFile):  "",
		open + files(expired.CertificateFile, expired.KeyFile): "expired on",
		"trusted_proxies: 0.0.0.0/0\n":                         "any visitor can claim",
	} {
		got := mustParse(t, public+text+local("")).Warnings()
		if len(got) != min(len(want), 1) || !strings.Contains(strings.Join(got, ""), want) {
			t.Errorf("%s\nwarnings = %q, want %q", text, got, want)
		}
	}
}
