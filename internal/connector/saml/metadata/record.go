package metadata

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/crewjam/saml"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/loopback"
)

const saml2Protocol = "urn:oasis:names:tc:SAML:2.0:protocol"

// record makes an entity's record, or says why it cannot be signed in with.
func (l *loader) record(entityID string, e *entity, valid validity) (IdP, error) {
	if entityID == "" || len(entityID) > 1024 || strings.ContainsFunc(entityID, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return IdP{}, errors.New("an entity ID must have 1 to 1024 printable characters")
	}
	at := slices.IndexFunc(e.SignInRoles, func(r idpRole) bool { return slices.Contains(strings.Fields(r.Protocols), saml2Protocol) })
	if at < 0 {
		return IdP{}, errors.New("it does not support SAML 2.0")
	}
	role := &e.SignInRoles[at]
	validUntil, err := valid.within(role.ValidUntil).check(l.now)
	if err != nil {
		return IdP{}, err
	}
	idp := IdP{
		EntityID:            entityID,
		RedirectURL:         role.location(saml.HTTPRedirectBinding),
		SOAPURL:             role.location(saml.SOAPBinding),
		WantsSignedRequests: isTrue(role.WantsSignedRequests),
		ValidUntil:          validUntil,
	}
	if idp.RedirectURL == "" && (idp.SOAPURL == "" || !l.options.ECP) {
		return IdP{}, errors.New("it has no https sign-in endpoint for the HTTP-Redirect binding")
	}
	if idp.Certificates = l.signingCertificates(entityID, role); len(idp.Certificates) == 0 {
		return IdP{}, errors.New("it has no usable signing certificate")
	}
	l.addScopes(&idp, slices.Concat(role.Extensions.Scopes, e.Extensions.Scopes))
	describe(&idp, e, role)
	return idp, nil
}

func (r *idpRole) location(binding string) string {
	for _, e := range r.Endpoints {
		location := strings.TrimSpace(e.Location)
		if strings.TrimSpace(e.Binding) == binding && (isWebAddress(location, "https") || IsLoopback(location)) {
			return location
		}
	}
	return ""
}

func isWebAddress(address string, schemes ...string) bool {
	u, err := url.Parse(address)
	return err == nil && len(address) <= 2048 && slices.Contains(schemes, u.Scheme) && u.Hostname() != "" && u.User == nil
}

// IsLoopback reports whether a web address is on this machine, where plain http is safe.
func IsLoopback(address string) bool {
	return isWebAddress(address, "http", "https") && loopback.IsURL(address)
}

// signingCertificates keeps expired ones: in metadata a certificate is only the
// wrapping of a key (Metadata Interoperability Profile §2.6.1).
func (l *loader) signingCertificates(entityID string, role *idpRole) [][]byte {
	var all [][]byte
	for _, k := range role.Keys {
		if use := strings.TrimSpace(k.Use); use != "" && use != "signing" {
			continue
		}
		for _, text := range k.Certificates {
			certificate, err := parseCertificate(text)
			if err != nil {
				l.set.warn(entityID, "a signing certificate cannot be read: %s", oneLine(err.Error()))
				continue
			}
			if slices.ContainsFunc(all, func(der []byte) bool { return bytes.Equal(der, certificate.Raw) }) {
				continue
			}
			if l.now.After(certificate.NotAfter) {
				l.set.warn(entityID, "a signing certificate expired on %s, and is still accepted", certificate.NotAfter.Format(time.DateOnly))
			}
			all = append(all, certificate.Raw)
		}
	}
	return all
}

func parseCertificate(text string) (*x509.Certificate, error) {
	der, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

// addScopes keeps even a scope that is of no use, because an IdP that is left
// with none is not held to any.
func (l *loader) addScopes(idp *IdP, scopes []scope) {
	for _, s := range scopes {
		text := strings.TrimSpace(s.Text)
		switch domain := connector.LowerASCII(text); {
		case text == "":
		case isTrue(s.Regexp):
			if _, err := compileScope(text); err != nil {
				l.set.warn(idp.EntityID, "the scope pattern %q is not supported, and matches nothing", oneLine(text))
			}
			idp.ScopePatterns = appendNew(idp.ScopePatterns, text)
		case isClaimable(domain):
			idp.Scopes = appendNew(idp.Scopes, domain)
		default:
			l.set.warn(idp.EntityID, "the scope %q cannot be a domain of usernames", oneLine(text))
			idp.ScopePatterns = appendNew(idp.ScopePatterns, regexp.QuoteMeta(text))
		}
	}
}

func isTrue(boolean string) bool {
	boolean = strings.TrimSpace(boolean)
	return boolean == "true" || boolean == "1"
}

// appendNew leaves out repeats and zero values. It stops at a length that no
// honest entity reaches, so that one entity cannot make a load slow or a record huge.
func appendNew[T comparable](list []T, item T) []T {
	const maxItems = 2000
	var zero T
	if item == zero || len(list) >= maxItems || slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}
