package certificate

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestCertificatesThatAreRefused(t *testing.T) {
	type certificate = x509.Certificate
	root := testpeer.NewAuthority(t, "Root")
	expire := func(c *certificate) { c.NotAfter = time.Now().Add(-time.Minute) }
	lapsed := root.NewIntermediate("Lapsed", expire)
	limited := root.NewIntermediate("Limited", func(c *certificate) { c.PermittedEmailAddresses = []string{"lab.org"} })
	c := New(trusting(root, lapsed, limited))

	// A grid proxy is signed by a person's own certificate.
	person := root.NewIntermediate(kim, func(c *certificate) { c.IsCA, c.SubjectKeyId = false, []byte{1} })
	proxyInfo := func(oid asn1.ObjectIdentifier) testpeer.Edit {
		return withExtension(pkix.Extension{Id: oid, Critical: true, Value: []byte{0x30, 0}})
	}
	for _, tc := range []struct {
		name       string
		credential testpeer.Credential
		mention    string
	}{
		{"none", testpeer.Credential{}, "no certificate"},
		{"too many", testpeer.Credential{Chain: slices.Repeat(root.IssueClient(kim).Chain, 11)}, "more than 10"},
		{"an unknown authority of the same name", testpeer.NewAuthority(t, "Root").IssueClient(kim), "accepted here"},
		{"signed by a person", person.IssueClient("Lee"), "accepted here"},
		{"expired", root.IssueClient(kim, expire), "expired on"},
		{"not yet valid", root.IssueClient(kim, func(c *certificate) { c.NotBefore = time.Now().Add(time.Hour) }), "not valid until"},
		{"an expired authority", lapsed.IssueClient(kim), "authority above yours has expired"},
		{"a server's", root.IssueServer(), "client authentication"},
		{"for encryption", root.IssueClient(kim, func(c *certificate) { c.KeyUsage = x509.KeyUsageKeyAgreement }), "client authentication"},
		{"an authority's", root.Credential, "authority's certificate"},
		{"no subject", root.IssueClient("", withAddresses("kim@lab.org")), "no subject name"},
		{"outside name constraints", limited.IssueClient(kim, withAddresses("kim@example.edu")), "may not issue"},
		{"an unknown critical extension", root.IssueClient(kim, proxyInfo(asn1.ObjectIdentifier{2, 999, 1})), "could not be verified"},
		{"an RFC 3820 proxy", person.IssueClient("123", proxyInfo(oidProxyInfo)), "proxy certificate"},
		{"a draft proxy", person.IssueClient("123", proxyInfo(oidDraftProxyInfo)), "proxy certificate"},
		{"a legacy proxy", person.IssueClient("", withAttribute(oidCommonName, kim), withAttribute(oidCommonName, "proxy")), "proxy certificate"},
	} {
		t.Run(tc.name, func(t *testing.T) { wantRefused(t, c, tc.credential, tc.mention) })
	}
}

func TestRFC5280_4_2_1_12_NoStatedUsageAllowsAny(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root")
	signIn(t, New(trusting(root)), root.IssueClient(kim, func(c *x509.Certificate) { c.KeyUsage, c.ExtKeyUsage = 0, nil }))
}

func TestIntermediateMayComeFromTheBrowserOrTheFile(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root")
	people := root.NewIntermediate("People")
	whole := people.IssueClient(kim)
	alone := testpeer.Credential{Chain: whole.Chain[:1]}
	rootOnly := trusting(root)
	rootOnly.CRLFiles = append(rootOnly.CRLFiles, people.CRLFile)

	sent, configured := signIn(t, New(rootOnly), whole), signIn(t, New(trusting(people, root)), alone)
	if sent.Subjects[0] != configured.Subjects[0] {
		t.Errorf("subjects %v and %v differ", sent.Subjects, configured.Subjects)
	}
	wantRefused(t, New(rootOnly), alone, "accepted here")
}

func TestIntermediateAloneDoesNotAdmitItsSiblings(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root")
	people := root.NewIntermediate("People")
	c := New(trusting(people))
	signIn(t, c, people.IssueClient(kim))
	wantRefused(t, c, root.NewIntermediate("Printers").IssueClient(kim), "accepted here")
}

func TestUnreadableSettingsRefuseEveryone(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root")
	settings := trusting(root)
	settings.Authorities = append(settings.Authorities, []byte("nonsense"))
	wantRefused(t, New(settings), root.IssueClient(kim), "ca_file")
	wantFailure(t, New(settings).Check(t.Context()), "ca_file")
}
