package certificate

import (
	"context"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

const (
	maxCRLBytes = 32 << 20
	// refreshInterval is how long a revocation published at a URL can go unseen.
	refreshInterval = 5 * time.Minute
	// retryInterval spares sign-ins from each waiting for a server that is down.
	retryInterval = 30 * time.Second
)

// A source is a place where revocation lists are published.
type source interface {
	// lists returns what it has now, and why that may be out of date. It need
	// not look again unless forced, or if it serves none of these authorities.
	lists(ctx context.Context, authorities []*x509.Certificate, now time.Time, force bool) ([]*crl, error)
}

// fileSource is read again whenever the file has changed.
type fileSource struct {
	path string

	mu     sync.Mutex
	info   os.FileInfo
	parsed []*crl
}

func (s *fileSource) lists(_ context.Context, _ []*x509.Certificate, _ time.Time, force bool) ([]*crl, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	info, err := os.Stat(s.path)
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular() || info.Size() > maxCRLBytes:
		return nil, fmt.Errorf("%s is not a file of at most %d MiB", s.path, maxCRLBytes>>20)
	case !force && s.info != nil && os.SameFile(info, s.info) && info.Size() == s.info.Size() && info.ModTime().Equal(s.info.ModTime()):
		return s.parsed, nil
	}
	data, err := os.ReadFile(s.path)
	if err != nil {
		return nil, err
	}
	parsed, err := parseCRLs(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.path, err)
	}
	s.info, s.parsed = info, parsed
	return parsed, nil
}

// urlSource keeps its last good lists through an outage; they expire by themselves.
type urlSource struct {
	address string
	client  *http.Client

	mu        sync.Mutex
	parsed    []*crl
	err       error
	refreshAt time.Time
	// fetching is closed when the download under way ends; nil if there is none.
	fetching chan struct{}
}

// lists waits for a download that is due. Refreshing in the background instead
// would let a revoked certificate in once after every quiet spell.
func (s *urlSource) lists(ctx context.Context, authorities []*x509.Certificate, now time.Time, force bool) ([]*crl, error) {
	s.mu.Lock()
	due := force || !now.Before(s.refreshAt)
	if due && s.fetching == nil {
		s.fetching = make(chan struct{})
		go s.fetch(context.WithoutCancel(ctx), now)
	}
	fetching := s.fetching
	relevant := s.parsed == nil || slices.ContainsFunc(s.parsed, func(list *crl) bool { return slices.ContainsFunc(authorities, list.names) })
	s.mu.Unlock()

	if force || due && relevant {
		select {
		case <-fetching:
		case <-ctx.Done():
			return nil, fmt.Errorf("%w: %w", outbound.ErrDown, ctx.Err())
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.parsed, s.err
}

func (s *urlSource) fetch(ctx context.Context, now time.Time) {
	var parsed []*crl
	data, err := outbound.Get(ctx, s.client, s.address, "")
	if err == nil {
		if parsed, err = parseCRLs(data); err != nil {
			err = fmt.Errorf("%s: %w", s.address, err)
		}
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	s.err, s.refreshAt = err, now.Add(retryInterval)
	if err == nil {
		s.parsed = parsed
		expiresSoon := func(list *crl) bool { return list.NextUpdate.Before(now.Add(refreshInterval)) }
		if !slices.ContainsFunc(parsed, expiresSoon) {
			s.refreshAt = now.Add(refreshInterval)
		}
	}
	close(s.fetching)
	s.fetching = nil
}
