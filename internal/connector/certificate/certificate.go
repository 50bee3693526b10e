// Package certificate signs people in by an X.509 client certificate.
//
// The caller proves that the browser holds the certificate's key, by a TLS
// handshake of its own or by trusting a proxy's. This package decides whether a
// configured authority still stands behind the certificate, and whose it is.
// Every refusal is a *connector.Failure that repeats no name from the certificate.
package certificate

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// Connector is a set of authorities. It is safe for concurrent use.
type Connector struct {
	settings config.X509
	// Each of authorities is in either roots or intermediates.
	authorities          []*x509.Certificate
	roots, intermediates *x509.CertPool
	// severalRoots says that roots holds authorities of different names.
	severalRoots bool
	revocations  *revocations
	// broken is why the settings cannot be used; configuration checks leave it nil.
	broken error
	now    func() time.Time
}

var _ connector.Certificate = (*Connector)(nil)

// New reads no file and contacts nothing.
func New(settings config.X509) *Connector {
	c := &Connector{
		settings:      settings,
		roots:         x509.NewCertPool(),
		intermediates: x509.NewCertPool(),
		revocations:   newRevocations(settings),
		now:           time.Now,
	}
	for _, der := range settings.Authorities {
		authority, err := x509.ParseCertificate(der)
		if err != nil {
			c.broken = &connector.Failure{Reason: "An authority's certificate cannot be read. The operator needs to check ca_file.", Cause: err}
			continue
		}
		c.authorities = append(c.authorities, authority)
	}
	rootNames := map[string]bool{}
	for _, authority := range c.authorities {
		// As a root, an intermediate could not be revoked by the authority above it.
		if c.hasAuthorityAbove(authority) {
			c.intermediates.AddCert(authority)
		} else {
			c.roots.AddCert(authority)
			rootNames[distinguishedName(authority.Subject)] = true
		}
	}
	c.severalRoots = len(rootNames) > 1
	return c
}

func (c *Connector) hasAuthorityAbove(authority *x509.Certificate) bool {
	return !bytes.Equal(authority.RawIssuer, authority.RawSubject) && slices.ContainsFunc(c.authorities, func(above *x509.Certificate) bool {
		return bytes.Equal(authority.RawIssuer, above.RawSubject) && authority.CheckSignatureFrom(above) == nil
	})
}

// Authorities returns those that a TLS listener should name, so that a browser
// offers only certificates that can work.
func (c *Connector) Authorities() *x509.CertPool {
	pool := x509.NewCertPool()
	for _, authority := range c.authorities {
		pool.AddCert(authority)
	}
	return pool
}

// TLSConfig is for the listener in the settings. The handshake proves the key
// and judges nothing else, so that a person with a bad certificate, or none,
// gets VerifyChain's reason instead of a browser's TLS error.
func (c *Connector) TLSConfig() (*tls.Config, error) {
	pair, err := tls.X509KeyPair([]byte(c.settings.TLSCertificate), []byte(c.settings.TLSKey))
	if err != nil {
		return nil, fmt.Errorf("tls_certificate and tls_key: %w", err)
	}
	return &tls.Config{
		MinVersion:   tls.VersionTLS12,
		Certificates: []tls.Certificate{pair},
		ClientAuth:   tls.RequestClientCert,
		ClientCAs:    c.Authorities(),
		// A resumed session would go on vouching for a smart card that has been removed.
		SessionTicketsDisabled: true,
	}, nil
}

// Check reads every revocation list afresh, and sees that each authority that
// has not expired has a current one.
func (c *Connector) Check(ctx context.Context) error {
	if c.broken != nil {
		return c.broken
	}
	now := c.now()
	current := slices.DeleteFunc(slices.Clone(c.authorities), func(authority *x509.Certificate) bool { return now.After(authority.NotAfter) })
	if len(current) == 0 {
		return outbound.Refusal("Every authority in ca_file has expired.")
	}
	if c.settings.SkipRevocation {
		return nil
	}
	return c.revocations.checkSources(ctx, current, now)
}

// VerifyChain takes the chain, leaf first, whose key the browser has just proved it holds.
func (c *Connector) VerifyChain(ctx context.Context, presented []*x509.Certificate) (connector.Assertion, error) {
	if c.broken != nil {
		return connector.Assertion{}, c.broken
	}
	now := c.now()
	if err := checkLeaf(presented, now); err != nil {
		return connector.Assertion{}, err
	}
	paths, err := c.pathsToRoots(presented, now)
	if err != nil {
		return connector.Assertion{}, err
	}
	if c.settings.SkipRevocation {
		return c.assertion(paths[0])
	}
	// A renewed intermediate gives two paths, of which one may be revoked.
	var refusals []error
	for _, path := range paths {
		err := c.revocations.checkPath(ctx, path, now)
		if err == nil {
			return c.assertion(path)
		}
		refusals = append(refusals, err)
	}
	return connector.Assertion{}, refusals[0]
}
