package server

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
)

// renewable is a certificate that follows its files.
type renewable struct {
	files  config.TLS
	logger *slog.Logger
	served atomic.Pointer[tls.Certificate]
	// loaded is what served was made from, and seen what the last look found.
	loaded, seen pairFiles
}

type pairFiles struct{ chain, key []byte }

func (p pairFiles) equal(other pairFiles) bool {
	return bytes.Equal(p.chain, other.chain) && bytes.Equal(p.key, other.key)
}

func newRenewable(files config.TLS, logger *slog.Logger) (*renewable, error) {
	r := &renewable{files: files, logger: logger}
	if err := r.look(); err != nil {
		return nil, err
	}
	return r, r.load()
}

// secure offers HTTP/1.1 alone, in which the limits on a connection are limits on a request.
func (r *renewable) secure(listener net.Listener) net.Listener {
	return tls.NewListener(listener, &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: []string{"http/1.1"},
		// These are for TLS 1.2: those of RFC 9325 §4.2, and ChaCha20.
		CipherSuites: []uint16{
			tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
			tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384, tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
			tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256, tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
		},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return r.served.Load(), nil },
	})
}

// renew takes up files that are the same at two looks in a row: a chain that is
// still being written can be valid, yet incomplete. On an error the old pair stays in use.
func (r *renewable) renew(context.Context) error {
	before := r.seen
	if err := r.look(); err != nil || r.seen.equal(r.loaded) || !r.seen.equal(before) {
		return err
	}
	return r.load()
}

func (r *renewable) look() error {
	chain, chainErr := os.ReadFile(r.files.CertificateFile)
	key, keyErr := os.ReadFile(r.files.KeyFile)
	r.seen = pairFiles{chain: chain, key: key}
	return errors.Join(chainErr, keyErr)
}

func (r *renewable) load() error {
	pair, err := config.ParseKeyPair(r.seen.chain, r.seen.key)
	if err != nil {
		return fmt.Errorf("%s: %w", r.files.CertificateFile, err)
	}
	leaf, now := pair.Leaf, time.Now()
	if r.served.Load() != nil && (now.Before(leaf.NotBefore) || now.After(leaf.NotAfter)) {
		return fmt.Errorf("%s is valid only from %s to %s", r.files.CertificateFile, leaf.NotBefore, leaf.NotAfter)
	}
	r.served.Store(pair)
	r.loaded = r.seen
	r.logger.Info("loaded the TLS certificate", "names", leaf.DNSNames, "expires", leaf.NotAfter)
	return nil
}
