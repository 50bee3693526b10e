// Package outbound makes connectors' HTTP calls, so that a provider that is slow,
// down or talking nonsense harms only its own sign-ins, and explains their failures.
package outbound

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/lanyard-auth/lanyard/internal/loopback"
)

const (
	// CallTimeout is the deadline of one request, its reply included.
	CallTimeout = 10 * time.Second
	// MaxResponseBytes is the most that a provider's API may answer with.
	MaxResponseBytes = 1 << 20

	maxRedirects = 3
)

var (
	// ErrDown marks the failures that a later attempt may not meet.
	ErrDown     = errors.New("no answer")
	errInsecure = errors.New("not an https address")
)

// NewClient returns a client for the API of the provider whose address is home.
func NewClient(home string, base http.RoundTripper) *http.Client {
	allows := func(address string) bool { return SecureEndpoint(address, home) }
	return newClient(&guardedTransport{base: base, allows: allows, maxBytes: MaxResponseBytes})
}

// NewDownloadClient returns a client for signed files, which need no https.
func NewDownloadClient(base http.RoundTripper, maxBytes int) *http.Client {
	return newClient(&guardedTransport{base: base, allows: func(string) bool { return true }, maxBytes: maxBytes})
}

func newClient(transport *guardedTransport) *http.Client {
	return &http.Client{
		Transport: transport,
		CheckRedirect: func(_ *http.Request, via []*http.Request) error {
			// Credentials go only where they were meant to.
			hasCredentials := via[0].Method != http.MethodGet || via[0].Header.Get("Authorization") != ""
			if hasCredentials || len(via) > maxRedirects {
				return http.ErrUseLastResponse
			}
			return nil
		},
	}
}

// guardedTransport holds every call, including those that libraries make and
// each hop of a redirect, to allowed addresses, a deadline and a size limit.
type guardedTransport struct {
	base     http.RoundTripper
	allows   func(address string) bool
	maxBytes int
}

func (t *guardedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	if !t.allows(request.URL.String()) {
		return nil, errInsecure
	}
	ctx, cancel := context.WithTimeout(request.Context(), CallTimeout)
	defer cancel()
	response, err := t.base.RoundTrip(request.WithContext(ctx))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDown, err)
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusInternalServerError || response.StatusCode == http.StatusTooManyRequests {
		return nil, fmt.Errorf("%w: status %d", ErrDown, response.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, int64(t.maxBytes)+1))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDown, err)
	}
	if len(body) > t.maxBytes {
		return nil, fmt.Errorf("the reply is larger than %d MiB", t.maxBytes>>20)
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}

// SecureEndpoint allows plain http only between a provider on loopback and loopback.
func SecureEndpoint(endpoint, home string) bool {
	address, err := url.Parse(endpoint)
	if err != nil || address.Hostname() == "" {
		return false
	}
	return address.Scheme == "https" || address.Scheme == "http" && loopback.IsURL(endpoint) && loopback.IsURL(home)
}
