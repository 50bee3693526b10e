package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"path"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/connector/certificate"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// CertificateListeners opens the TLS listener of each X.509 provider that has one.
func (s *Site) CertificateListeners() (listeners []net.Listener, err error) {
	defer func() {
		for _, opened := range listeners {
			if err != nil {
				_ = opened.Close() // The first error is the one to report.
			}
		}
	}()
	for _, provider := range s.Config.Providers {
		settings := provider.Settings.X509
		if settings == nil || settings.Listen == "" {
			continue
		}
		secure, err := certificate.New(*settings).TLSConfig()
		var listener net.Listener
		if err == nil {
			listener, err = tls.Listen("tcp", settings.Listen, secure)
		}
		if err != nil {
			return listeners, fmt.Errorf("provider %s: %w", provider.Slug, err)
		}
		listeners = append(listeners, listener)
	}
	return listeners, nil
}

// ServeCertificates answers on one of the CertificateListeners until ctx ends. It
// serves nothing else, since it bypasses whatever proxy the operator has put in front.
func (s *Site) ServeCertificates(ctx context.Context, listener net.Listener, router http.Handler) error {
	return ServeHTTP(ctx, listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The router matches the escaped path, in which %2F is no slash.
		folder := path.Dir(path.Clean("/"+r.URL.EscapedPath())) + "/"
		if strings.HasSuffix(folder, signin.CertificatePath) || strings.HasSuffix(folder, "/v2/web/static/") {
			router.ServeHTTP(w, r)
			return
		}
		http.Redirect(w, r, s.Config.Issuer+"/", http.StatusSeeOther)
	}), s.Logger)
}
