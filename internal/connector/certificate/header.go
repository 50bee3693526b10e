package certificate

import (
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

const (
	// The headers of RFC 9440.
	standardHeader      = "Client-Cert"
	standardChainHeader = "Client-Cert-Chain"

	maxHeaderBytes = 64 << 10
)

var (
	pemBegin = regexp.MustCompile(`-----BEGIN[ +]CERTIFICATE-----`)
	pemEnd   = regexp.MustCompile(`-----END[ +]CERTIFICATE-----`)
)

// ChainFromHeader returns the chain, leaf first, that a proxy put in the named
// header. It is empty if the browser showed none, which VerifyChain explains.
//
// A certificate is public, so the header proves nothing unless the request came
// from a trusted proxy. Seeing to that is up to the caller.
func ChainFromHeader(header http.Header, name string) ([]*x509.Certificate, error) {
	chain, err := parseHeader(header, name)
	if err != nil {
		return nil, &connector.Failure{
			Reason: "Your certificate did not reach this service intact. The operator needs to check the proxy's settings.",
			Cause:  fmt.Errorf("header %s: %w", name, err),
		}
	}
	return chain, nil
}

func parseHeader(header http.Header, name string) ([]*x509.Certificate, error) {
	if len(header.Values(name)) > 1 {
		return nil, errors.New("it is repeated, so the proxy adds to the browser's header instead of replacing it")
	}
	value := strings.TrimSpace(header.Get(name))
	if meansNone(value) {
		return nil, nil
	}
	chain, err := parseCertificates(value)
	if err != nil || http.CanonicalHeaderKey(name) != standardHeader {
		return chain, err
	}
	// RFC 9440 §2.2. A second value may be the proxy's, joined to a forged one.
	if len(chain) != 1 {
		return nil, errors.New("it must hold one certificate")
	}
	above, err := parseCertificates(strings.Join(header.Values(standardChainHeader), ","))
	return append(chain, above...), err
}

// meansNone knows what proxies write for a variable that is not set: Apache's
// "(null)", Caddy's unexpanded placeholder, and RFC 9440's colons around either.
func meansNone(value string) bool {
	value = strings.Trim(value, ":")
	return value == "" || value == "(null)" || strings.HasPrefix(value, "{http.request.tls.")
}

// parseCertificates reads base64 DER in any of its wrappings: between colons
// (RFC 9440), as URL-escaped PEM (nginx), as PEM with spaces for line ends
// (Apache), or bare and parted by commas (Caddy, Traefik, HAProxy).
func parseCertificates(value string) ([]*x509.Certificate, error) {
	if len(value) > maxHeaderBytes {
		return nil, fmt.Errorf("it is longer than %d KiB", maxHeaderBytes>>10)
	}
	// Unlike QueryUnescape, this leaves base64's plus signs alone.
	value, err := url.PathUnescape(value)
	if err != nil {
		return nil, errors.New("it has a bad percent escape")
	}
	value = pemEnd.ReplaceAllString(pemBegin.ReplaceAllString(value, ""), ",")

	var chain []*x509.Certificate
	for item := range strings.SplitSeq(value, ",") {
		encoded := strings.Trim(strings.Join(strings.Fields(item), ""), ":")
		if encoded == "" {
			continue
		}
		der, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "="))
		if err != nil {
			return nil, errors.New("it is not base64")
		}
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			// The parser's error can quote a name from the certificate.
			return nil, errors.New("it does not hold a certificate")
		}
		chain = append(chain, certificate)
	}
	return chain, nil
}
