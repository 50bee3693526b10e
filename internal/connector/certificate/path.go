package certificate

import (
	"cmp"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

const (
	maxChainLength = 10
	timeLayout     = "2 January 2006 15:04 MST"
)

var (
	oidProxyInfo      = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 14}
	oidDraftProxyInfo = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 3536, 1, 222}
)

// checkLeaf finds the faults that deserve a reason of their own.
func checkLeaf(presented []*x509.Certificate, now time.Time) error {
	if len(presented) == 0 {
		return outbound.Refusal("Your browser sent no certificate. Install yours or insert your card, restart the browser, and try again.")
	}
	switch leaf := presented[0]; {
	case len(presented) > maxChainLength:
		return outbound.Refusal("Your browser sent more than %d certificates.", maxChainLength)
	case isProxy(leaf):
		return outbound.Refusal("This is a proxy certificate, which cannot sign in here. Use the certificate that your authority issued to you.")
	case leaf.IsCA:
		return outbound.Refusal("This is an authority's certificate. Use one that was issued to you.")
	case now.After(leaf.NotAfter):
		return outbound.Refusal("Your certificate expired on %s. Ask your authority for a new one.", leaf.NotAfter.UTC().Format(timeLayout))
	case now.Before(leaf.NotBefore):
		return outbound.Refusal("Your certificate is not valid until %s.", leaf.NotBefore.UTC().Format(timeLayout))
	case leaf.KeyUsage != 0 && leaf.KeyUsage&x509.KeyUsageDigitalSignature == 0:
		return notForSigningIn()
	case len(leaf.Subject.Names) == 0:
		// Everyone with such a certificate would be the same person.
		return outbound.Refusal("Your certificate has no subject name. Ask your authority for one that has.")
	}
	return nil
}

func notForSigningIn() error {
	return outbound.Refusal("Your certificate is not meant for signing in. Choose or ask for one that allows client authentication.")
}

// isProxy knows RFC 3820, its draft, and the Globus Toolkit's form before both.
func isProxy(leaf *x509.Certificate) bool {
	marked := slices.ContainsFunc(leaf.Extensions, func(extension pkix.Extension) bool {
		return extension.Id.Equal(oidProxyInfo) || extension.Id.Equal(oidDraftProxyInfo)
	})
	legacyName := leaf.Subject.CommonName == "proxy" || leaf.Subject.CommonName == "limited proxy"
	return marked || legacyName && len(leaf.Subject.Names) == len(leaf.Issuer.Names)+1
}

// pathsToRoots returns at least one path, leaf first. Their order does not
// depend on that of the certificates sent, because the path decides the subject.
func (c *Connector) pathsToRoots(presented []*x509.Certificate, now time.Time) ([][]*x509.Certificate, error) {
	intermediates := c.intermediates.Clone()
	for _, certificate := range presented[1:] {
		intermediates.AddCert(certificate)
	}
	paths, err := presented[0].Verify(x509.VerifyOptions{
		Roots:         c.roots,
		Intermediates: intermediates,
		CurrentTime:   now,
		KeyUsages:     []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	if err != nil {
		return nil, explainPathError(err)
	}
	// A path of one is a configured certificate vouching for itself.
	paths = slices.DeleteFunc(paths, func(path []*x509.Certificate) bool { return len(path) < 2 })
	if len(paths) == 0 {
		return nil, outbound.Refusal("This is an authority's certificate. Use one that was issued to you.")
	}
	slices.SortFunc(paths, func(a, b []*x509.Certificate) int {
		return cmp.Or(cmp.Compare(len(a), len(b)), cmp.Compare(subjectOf(a), subjectOf(b)))
	})
	return paths, nil
}

// explainPathError drops the library's text, which can quote names and addresses.
func explainPathError(err error) error {
	if _, unknown := errors.AsType[x509.UnknownAuthorityError](err); unknown {
		return outbound.Refusal("Your certificate does not come from an authority that is accepted here. " +
			"Choose another, or ask the operator to add yours and any between it and its root.")
	}
	cause := fmt.Errorf("%T", err)
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok {
		switch invalid.Reason {
		case x509.IncompatibleUsage:
			return notForSigningIn()
		case x509.Expired:
			return outbound.Refusal("The certificate of an authority above yours has expired or is not valid yet. Tell the operator.")
		case x509.CANotAuthorizedForThisName:
			return outbound.Refusal("Your certificate has a name that its authority may not issue. Ask the authority for a new one.")
		}
		cause = fmt.Errorf("x509.InvalidReason %d", invalid.Reason)
	}
	return &connector.Failure{Reason: "Your certificate could not be verified. Ask its authority for a new one, or tell the operator.", Cause: cause}
}
