package certificate

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"sync"
)

var oidIssuingDistributionPoint = asn1.ObjectIdentifier{2, 5, 29, 28}

// crl is a complete revocation list, or one partition of it. Its signature is
// checked at use, since its authority may be known only from a browser's chain.
type crl struct {
	*x509.RevocationList
	// revoked is keyed by serial number, in decimal.
	revoked map[string]bool
	scope   crlScope
	// rawScope tells an authority's partitions apart.
	rawScope string
	// signers remembers verdicts by certificate, to spare hashing a long list at each sign-in.
	signers sync.Map
}

// crlScope is the issuing distribution point of RFC 5280 §5.2.5.
type crlScope struct {
	Point struct {
		FullName []asn1.RawValue `asn1:"optional,tag:0"`
		Relative asn1.RawValue   `asn1:"optional,tag:1"`
	} `asn1:"optional,tag:0"`
	OnlyUsers       bool           `asn1:"optional,tag:1"`
	OnlyAuthorities bool           `asn1:"optional,tag:2"`
	OnlyReasons     asn1.BitString `asn1:"optional,tag:3"`
	Indirect        bool           `asn1:"optional,tag:4"`
	OnlyAttributes  bool           `asn1:"optional,tag:5"`
}

// parseCRLs reads one list in DER, or any number in PEM.
func parseCRLs(data []byte) ([]*crl, error) {
	var encoded [][]byte
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "X509 CRL" {
			encoded = append(encoded, block.Bytes)
		}
	}
	if encoded == nil {
		encoded = [][]byte{data}
	}
	var lists []*crl
	for _, der := range encoded {
		list, err := parseCRL(der)
		if err != nil {
			return nil, err
		}
		lists = append(lists, list)
	}
	return lists, nil
}

// parseCRL refuses a list whose silence about a certificate proves nothing.
func parseCRL(der []byte) (*crl, error) {
	parsed, err := x509.ParseRevocationList(der)
	if err != nil {
		return nil, fmt.Errorf("not a version 2 revocation list in PEM or DER: %w", err)
	}
	if parsed.NextUpdate.IsZero() {
		return nil, errors.New("the list does not say when it expires")
	}
	list := &crl{RevocationList: parsed, revoked: make(map[string]bool, len(parsed.RevokedCertificateEntries))}
	for _, extension := range parsed.Extensions {
		if extension.Id.Equal(oidIssuingDistributionPoint) {
			list.rawScope = string(extension.Value)
			if scope := &list.scope; !decodes(extension.Value, scope, "") ||
				scope.OnlyReasons.BitLength > 0 || scope.Indirect || scope.OnlyAttributes || len(scope.Point.Relative.FullBytes) > 0 {
				return nil, errors.New("the list is indirect, or limited in a way that is not supported")
			}
		} else if extension.Critical {
			return nil, fmt.Errorf("the list has the critical extension %s; delta lists are not supported", extension.Id)
		}
	}
	for _, entry := range parsed.RevokedCertificateEntries {
		list.revoked[entry.SerialNumber.String()] = true
	}
	// The parsed entries take many times the memory of the set.
	parsed.RevokedCertificateEntries, parsed.RevokedCertificates = nil, nil //nolint:staticcheck // The parser fills the deprecated field too.
	return list, nil
}

func (l *crl) names(authority *x509.Certificate) bool {
	return bytes.Equal(l.RawIssuer, authority.RawSubject)
}

func (l *crl) signedBy(authority *x509.Certificate) bool {
	if !l.names(authority) {
		return false
	}
	verdict, known := l.signers.Load(string(authority.Raw))
	if !known {
		verdict = l.CheckSignatureFrom(authority) == nil
		l.signers.Store(string(authority.Raw), verdict)
	}
	return verdict.(bool)
}

// covers reports whether the certificate, once revoked, would be on this list.
func (l *crl) covers(certificate *x509.Certificate) bool {
	if l.scope.OnlyUsers && certificate.IsCA || l.scope.OnlyAuthorities && !certificate.IsCA {
		return false
	}
	const uriTag = 6
	points := l.scope.Point.FullName
	return len(points) == 0 || slices.ContainsFunc(points, func(point asn1.RawValue) bool {
		return point.Tag == uriTag && slices.Contains(certificate.CRLDistributionPoints, string(point.Bytes))
	})
}

func (l *crl) olderThan(other *crl) bool {
	if l.ThisUpdate.Equal(other.ThisUpdate) && l.Number != nil && other.Number != nil {
		return l.Number.Cmp(other.Number) < 0
	}
	return l.ThisUpdate.Before(other.ThisUpdate)
}
