package certificate

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestRevocationInAFileCountsAtOnce(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root")
	people := root.NewIntermediate("People")
	c := New(trusting(root, people))
	lost, replacement := people.IssueClient(kim), people.IssueClient(kim)
	signIn(t, c, lost)

	people.Revoke(lost.Certificate)
	wantRefused(t, c, lost, "Your certificate has been revoked")
	signIn(t, c, replacement)

	root.Revoke(people.Certificate)
	wantRefused(t, c, replacement, "authority above yours has been revoked")
}

func TestOlderListDoesNotUndoARevocation(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root")
	c, lost, before := New(trusting(root)), root.IssueClient(kim), root.WriteCRL()
	root.Revoke(lost.Certificate)
	wantRefused(t, c, lost, "revoked.")
	must(t, os.WriteFile(root.CRLFile, before, 0o600))
	wantRefused(t, c, lost, "has been revoked")
}

func withCRLExtension(oid asn1.ObjectIdentifier, value []byte) func(*x509.RevocationList) {
	return func(list *x509.RevocationList) {
		list.ExtraExtensions = []pkix.Extension{{Id: oid, Critical: true, Value: value}}
	}
}

func TestRevocationFailsClosed(t *testing.T) {
	type authority = *testpeer.Authority
	dated := func(from, to time.Duration) func(authority) {
		return func(a authority) {
			a.WriteCRL(func(list *x509.RevocationList) {
				list.ThisUpdate, list.NextUpdate = time.Now().Add(from), time.Now().Add(to)
			})
		}
	}
	extended := func(oid asn1.ObjectIdentifier, value ...byte) func(authority) {
		return func(a authority) { a.WriteCRL(withCRLExtension(oid, value)) }
	}
	for _, tc := range []struct {
		name    string
		spoil   func(authority)
		mention string
	}{
		{"missing", func(a authority) { must(t, os.Remove(a.CRLFile)) }, "no such file"},
		{"empty", func(a authority) { must(t, os.Truncate(a.CRLFile, 0)) }, "not a version 2"},
		{"huge", func(a authority) { must(t, os.Truncate(a.CRLFile, maxCRLBytes+1)) }, "32 MiB"},
		{"expired", dated(-time.Hour, -time.Minute), "expired on"},
		{"postdated", dated(time.Hour, 2*time.Hour), "no list in force"},
		{"signed by another key", func(a authority) {
			must(t, os.Rename(testpeer.NewAuthority(t, a.Certificate.Subject.CommonName).CRLFile, a.CRLFile))
		}, "no list in force"},
		{"a delta", extended(asn1.ObjectIdentifier{2, 5, 29, 27}, 2, 1, 1), "delta"},
		{"indirect", extended(oidIssuingDistributionPoint, 0x30, 3, 0x84, 1, 0xFF), "indirect"},
		{"for some reasons only", extended(oidIssuingDistributionPoint, 0x30, 4, 0x83, 2, 6, 0x40), "limited"},
	} {
		for i, whose := range []string{"the root's", "the intermediate's"} {
			t.Run(tc.name+"/"+whose, func(t *testing.T) {
				root := testpeer.NewAuthority(t, "Root")
				people := root.NewIntermediate("People")
				tc.spoil([]authority{root, people}[i])
				c := New(trusting(root, people))
				wantRefused(t, c, people.IssueClient(kim), tc.mention)
				wantFailure(t, c.Check(t.Context()), tc.mention)
			})
		}
	}
}

func TestIntermediateThatNoListCovers(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root")
	credential := root.NewIntermediate("People").IssueClient(kim)
	settings := trusting(root)
	wantRefused(t, New(settings), credential, "signed by CN=People")

	settings.CRLFiles, settings.SkipRevocation = nil, true
	signIn(t, New(settings), credential)
	must(t, New(settings).Check(t.Context()))
}

func TestOneAuthoritysMissingListHarmsOnlyItsPeople(t *testing.T) {
	root, other := testpeer.NewAuthority(t, "Root"), testpeer.NewAuthority(t, "Other")
	c, theirs := New(trusting(root, other)), other.IssueClient(kim)
	must(t, c.Check(t.Context()))
	must(t, os.Remove(other.CRLFile))
	signIn(t, c, root.IssueClient(kim))
	wantRefused(t, c, theirs, "no current list")
}

func TestOneFileMayHoldSeveralLists(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root")
	people := root.NewIntermediate("People")
	settings := trusting(root, people)
	var bundle []byte
	for _, path := range settings.CRLFiles {
		list, err := os.ReadFile(path)
		must(t, err)
		bundle = append(bundle, list...)
	}
	settings.CRLFiles = []string{filepath.Join(t.TempDir(), "all.pem")}
	must(t, os.WriteFile(settings.CRLFiles[0], bundle, 0o600))
	signIn(t, New(settings), people.IssueClient(kim))
}

func TestRFC5280_5_2_5_PartialListSpeaksOnlyForItsPart(t *testing.T) {
	const first, second = "http://127.0.0.1/1.crl", "http://127.0.0.1/2.crl"
	tagged := func(tag int, compound bool, content []byte) []byte {
		return marshal(t, asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: tag, IsCompound: compound, Bytes: content}, "")
	}
	atFirst := tagged(0, true, tagged(0, true, tagged(6, false, []byte(first))))
	for _, tc := range []struct {
		name, point string
		scope       []byte
		covered     bool
	}{
		{"its partition", first, atFirst, true},
		{"another partition", second, atFirst, false},
		{"people only", first, tagged(1, false, []byte{0xFF}), true},
		{"authorities only", first, tagged(2, false, []byte{0xFF}), false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			root := testpeer.NewAuthority(t, "Root")
			scope := marshal(t, asn1.RawValue{Tag: asn1.TagSequence, IsCompound: true, Bytes: tc.scope}, "")
			root.WriteCRL(withCRLExtension(oidIssuingDistributionPoint, scope))
			credential := root.IssueClient(kim, func(c *x509.Certificate) { c.CRLDistributionPoints = []string{tc.point} })
			if c := New(trusting(root)); tc.covered {
				signIn(t, c, credential)
			} else {
				wantRefused(t, c, credential, "covers the certificate")
			}
		})
	}
}

func TestCheckReportsExpiredAuthorities(t *testing.T) {
	root := testpeer.NewAuthority(t, "Root", func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) })
	wantFailure(t, New(trusting(root)).Check(t.Context()), "has expired")
}
