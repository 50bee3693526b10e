package certificate

import (
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"reflect"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// Subjects are stored, so a change to their form would part everyone from their identity.
func TestAssertionAndTheFormOfItsSubject(t *testing.T) {
	root := testpeer.NewAuthority(t, "R")
	inLab := func(c *x509.Certificate) { c.Subject.Organization = []string{"Lab"} }
	got := signIn(t, New(trusting(root)), root.IssueClient("Kim", inLab, withAddresses("kim@lab.org")))
	subject := fmt.Sprintf("%x", sha256.Sum256([]byte("2.5.4.10=4c6162,2.5.4.3=4b696d,\n2.5.4.3=52,\n")))
	want := connector.Assertion{
		Subjects:          []connector.Subject{{Kind: "x509", Value: subject}},
		Username:          "CN=Kim,O=Lab",
		UsernameIsSubject: true,
		Name:              "Kim",
		Email:             "kim@lab.org",
		Organization:      "Lab",
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("assertion = %+v\nwant        %+v", got, want)
	}
}

func TestWhoIsTheSamePerson(t *testing.T) {
	root, other := testpeer.NewAuthority(t, "Root"), testpeer.NewAuthority(t, "Other")
	people, rekeyed, sibling := root.NewIntermediate("People"), root.NewIntermediate("People"), root.NewIntermediate("Guests")
	namesake, nested := other.NewIntermediate("People"), sibling.NewIntermediate("People")
	c := New(trusting(root, other, people, rekeyed, sibling, namesake, nested))
	original := signIn(t, c, people.IssueClient("Kim")).Subjects[0]

	inUTF8 := withAttribute(oidCommonName, asn1.RawValue{Tag: asn1.TagUTF8String, Bytes: []byte("Kim")})
	for _, tc := range []struct {
		name       string
		credential testpeer.Credential
		same       bool
	}{
		{"renewed", people.IssueClient("Kim"), true},
		{"renewed in another string type", people.IssueClient("", inUTF8), true},
		{"under the authority's new key", rekeyed.IssueClient("Kim"), true},
		{"another name", people.IssueClient("kim"), false},
		{"another authority", sibling.IssueClient("Kim"), false},
		{"an authority of the same name under another root", namesake.IssueClient("Kim"), false},
		{"an authority of the same name under a sibling", nested.IssueClient("Kim"), false},
	} {
		if same := signIn(t, c, tc.credential).Subjects[0] == original; same != tc.same {
			t.Errorf("%s: same person = %t", tc.name, same)
		}
	}
}

func TestOneAuthorityCannotDisplaceAnothersPeople(t *testing.T) {
	root, rekeyed, other := testpeer.NewAuthority(t, "Root"), testpeer.NewAuthority(t, "Root"), testpeer.NewAuthority(t, "Other")
	for several, settings := range map[bool]config.X509{false: trusting(root, rekeyed), true: trusting(root, other)} {
		settings.UsernameField = config.FieldCommonName
		if got := signIn(t, New(settings), root.IssueClient("kim")); got.UsernameIsSubject != several {
			t.Errorf("several roots = %t: UsernameIsSubject = %t", several, got.UsernameIsSubject)
		}
	}
}

func withPrincipalName(t *testing.T, oid asn1.ObjectIdentifier, name string) testpeer.Edit {
	explicit := asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true, Bytes: marshal(t, name, "utf8")}
	other := asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true, Bytes: append(marshal(t, oid, ""), marshal(t, explicit, "")...)}
	host := asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: 2, Bytes: []byte("lab.org")}
	return withExtension(pkix.Extension{Id: oidSubjectAltName, Value: marshal(t, []asn1.RawValue{host, other}, "")})
}

func TestUsernameFields(t *testing.T) {
	type edits = []testpeer.Edit
	root := testpeer.NewAuthority(t, "Root")
	for _, tc := range []struct {
		name          string
		field         config.CertificateField
		edits         edits
		want, refusal string
	}{
		{"a grid name", config.FieldSubject, edits{withAttribute(oidDC, "org"), withAttribute(oidCommonName, "Ōta, Kim k@lab.org")}, `CN=Ōta\, Kim k\40lab.org,DC=org`, ""},
		{"common name", config.FieldCommonName, nil, kim, ""},
		{"two common names", config.FieldCommonName, edits{withAttribute(oidCommonName, "Users"), withAttribute(oidCommonName, kim)}, "", "more than one common_name"},
		{"uid", config.FieldUID, edits{withAttribute(oidUID, "kota")}, "kota", ""},
		{"a blank uid", config.FieldUID, edits{withAttribute(oidUID, " ")}, "", "no uid"},
		{"an alternative address", config.FieldEmail, edits{withAddresses("kim@lab.org"), withAttribute(oidEmail, "old@lab.org")}, "kim@lab.org", ""},
		{"an address in the subject", config.FieldEmail, edits{withAttribute(oidEmail, "kim@lab.org")}, "kim@lab.org", ""},
		{"two addresses", config.FieldEmail, edits{withAddresses("kim@lab.org", "ota@lab.org")}, "", "more than one email"},
		{"principal name", config.FieldUPN, edits{withPrincipalName(t, oidPrincipalName, "kim@ad.lab.org")}, "kim@ad.lab.org", ""},
		{"another kind of other name", config.FieldUPN, edits{withPrincipalName(t, asn1.ObjectIdentifier{2, 999}, "kim@ad.lab.org")}, "", "no upn"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			settings := trusting(root)
			settings.UsernameField = tc.field
			credential := root.IssueClient(kim, tc.edits...)
			if tc.refusal != "" {
				wantRefused(t, New(settings), credential, tc.refusal)
			} else if got := signIn(t, New(settings), credential); got.Username != tc.want || got.EmailVerified != (tc.field == config.FieldEmail) {
				t.Errorf("assertion = %+v, want username %q", got, tc.want)
			}
		})
	}
}
