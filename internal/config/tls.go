package config

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"net/url"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/loopback"
)

// TLS names the PEM files with which Lanyard itself serves https. They are read again while it runs.
type TLS struct {
	CertificateFile, KeyFile string

	// leaf is the certificate as it was when the configuration was read.
	leaf *x509.Certificate
}

// Enabled is false if Lanyard speaks plain HTTP.
func (t TLS) Enabled() bool { return t.CertificateFile != "" }

func readTLS(v value, c *Config) TLS {
	m := v.mapping("certificate_file", "key_file")
	if v.blank() {
		return TLS{}
	}
	if strings.HasPrefix(c.Issuer, "http://") {
		v.refuse("needs an issuer that starts with https://")
	}
	certificateFile, keyFile := m.require("certificate_file"), m.require("key_file")
	chain, hasChain := certificateFile.contents()
	key, hasKey := keyFile.contents()
	if !hasChain || !hasKey {
		return TLS{}
	}
	pair, err := ParseKeyPair(chain, key)
	if err != nil {
		v.refuse("%v", err)
		return TLS{}
	}
	return TLS{CertificateFile: certificateFile.path(), KeyFile: keyFile.path(), leaf: pair.Leaf}
}

// ParseKeyPair also refuses a chain that is cut off after its first
// certificate, which crypto/tls would serve and clients could not verify.
func ParseKeyPair(chain, key []byte) (*tls.Certificate, error) {
	blocks := 0
	for block, rest := pem.Decode(chain); block != nil; block, rest = pem.Decode(rest) {
		blocks++
	}
	if bytes.Count(chain, []byte("-----BEGIN")) > blocks {
		return nil, errors.New("the certificate file is cut short or damaged")
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, errors.New("the certificate and key cannot be used: " + strings.TrimPrefix(err.Error(), "tls: "))
	}
	return &pair, nil
}

func (c *Config) warningsAboutTLS() (warnings []string) {
	issuer, err := url.Parse(c.Issuer)
	if err != nil || issuer.Scheme != "https" {
		return nil
	}
	direct := len(c.TrustedProxies) == 0
	if c.TLS.leaf == nil {
		if direct {
			warnings = append(warnings, "The issuer is https, but tls is not set and trusted_proxies is empty. Set tls to serve https directly, "+
				"or list the proxy that does; otherwise all visitors share its address for rate limits.")
		}
		return warnings
	}
	if expiry := c.TLS.leaf.NotAfter; time.Now().After(expiry) {
		warnings = append(warnings, "The TLS certificate expired on "+expiry.Format(time.DateOnly)+".")
	}
	// A proxy may know this node by another name.
	if direct && c.TLS.leaf.VerifyHostname(issuer.Hostname()) != nil {
		warnings = append(warnings, "The TLS certificate is not for "+issuer.Hostname()+", so clients will refuse it.")
	}
	if host, _, _ := net.SplitHostPort(c.Listen); direct && loopback.IsHost(host) && !loopback.IsHost(issuer.Hostname()) {
		warnings = append(warnings, "tls is set, but only this machine can reach "+c.Listen+`. Set listen, such as ":443".`)
	}
	return warnings
}
