package certificate

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

// kim is the name in most certificates here, which no error may repeat.
const kim = "Kim Ōta"

// trusting returns settings with these authorities and their revocation lists.
func trusting(authorities ...*testpeer.Authority) config.X509 {
	settings := config.X509{UsernameField: config.FieldSubject}
	for _, authority := range authorities {
		settings.Authorities = append(settings.Authorities, authority.Certificate.Raw)
		settings.CRLFiles = append(settings.CRLFiles, authority.CRLFile)
	}
	return settings
}

func signIn(t *testing.T, c *Connector, credential testpeer.Credential) connector.Assertion {
	t.Helper()
	assertion, err := c.VerifyChain(t.Context(), credential.Chain)
	must(t, err)
	return assertion
}

func wantRefused(t *testing.T, c *Connector, credential testpeer.Credential, mention string) (unreachable bool) {
	t.Helper()
	_, err := c.VerifyChain(t.Context(), credential.Chain)
	return wantFailure(t, err, mention)
}

func wantFailure(t *testing.T, err error, mention string) (unreachable bool) {
	t.Helper()
	failure, ok := errors.AsType[*connector.Failure](err)
	if !ok || !strings.Contains(err.Error(), mention) {
		t.Fatalf("error = %v, want a failure that mentions %q", err, mention)
	}
	if strings.Contains(strings.ToLower(err.Error()), "kim") {
		t.Errorf("the error repeats a name: %v", err)
	}
	return failure.Unreachable
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func marshal(t *testing.T, value any, parameters string) []byte {
	t.Helper()
	der, err := asn1.MarshalWithParams(value, parameters)
	must(t, err)
	return der
}

var (
	oidCommonName = asn1.ObjectIdentifier{2, 5, 4, 3}
	oidUID        = asn1.ObjectIdentifier{0, 9, 2342, 19200300, 100, 1, 1}
	oidDC         = asn1.ObjectIdentifier{0, 9, 2342, 19200300, 100, 1, 25}
	oidEmail      = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 1}
)

func withAttribute(oid asn1.ObjectIdentifier, value any) testpeer.Edit {
	return func(c *x509.Certificate) {
		c.Subject.ExtraNames = append(c.Subject.ExtraNames, pkix.AttributeTypeAndValue{Type: oid, Value: value})
	}
}

func withExtension(extension pkix.Extension) testpeer.Edit {
	return func(c *x509.Certificate) { c.ExtraExtensions = append(c.ExtraExtensions, extension) }
}

func withAddresses(addresses ...string) testpeer.Edit {
	return func(c *x509.Certificate) { c.EmailAddresses = addresses }
}
