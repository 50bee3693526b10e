package signin

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/certificate"
)

// Shown is what a request brings that may hold a certificate.
type Shown struct {
	// TLS is nil unless we made the handshake ourselves.
	TLS *tls.ConnectionState
	// ProxyHeader is nil unless the request came from a trusted proxy.
	ProxyHeader http.Header
}

// TakeCertificate verifies the certificate that a browser has shown, and returns where to send it.
func (s *Service) TakeCertificate(ctx context.Context, slug string, query url.Values, shown Shown) (string, error) {
	return s.take(ctx, slug, query, func(visit *storedVisit) (connector.Assertion, error) {
		authorities, err := connectorAs[connector.Certificate](ctx, s, visit.provider)
		if err != nil {
			return connector.Assertion{}, err
		}
		chain, err := shown.chain(visit.provider.Settings.X509)
		if err != nil {
			return connector.Assertion{}, err
		}
		return authorities.VerifyChain(ctx, chain)
	})
}

func (shown Shown) chain(settings *config.X509) ([]*x509.Certificate, error) {
	switch {
	case settings.Header == "" && shown.TLS != nil:
		return shown.TLS.PeerCertificates, nil
	case settings.Header == "":
		return nil, nil
	case shown.ProxyHeader == nil:
		return nil, &connector.Failure{
			Reason: "Your certificate did not come through a proxy that this service trusts.",
			Cause:  errors.New("the request's address is not in trusted_proxies"),
		}
	}
	return certificate.ChainFromHeader(shown.ProxyHeader, settings.Header)
}
