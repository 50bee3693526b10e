package resourceserver

import (
	"cmp"
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

const (
	defaultTimeout           = 10 * time.Second
	defaultDownstreamTimeout = time.Minute
	// Every request asks the same host, and Go's default of two idle
	// connections would have a busy service open a new one for most of them.
	idleConnectionsPerHost = 64
)

// Config describes a service as it is registered with Lanyard.
type Config struct {
	// Issuer is Lanyard's address. It must be https, except on loopback.
	Issuer string
	// ClientID and ClientSecret are the service's own credentials.
	ClientID     string
	ClientSecret string
	// Name is the resource server name, such as "data.example.org". Leave it
	// empty for a service that is known only by its client id.
	Name string
	// URL is the service's origin as its clients know it, such as
	// "https://data.example.org". With it, the service also takes DPoP-bound
	// tokens (RFC 9449), and can use [Server.ServeMetadata]. It is optional.
	URL string
	// Proofs remembers DPoP proofs. The default is this process's memory, so a
	// service with several nodes needs one that they share.
	Proofs ProofStore

	// HTTPClient supplies the transport for all calls, and the timeout for
	// downstream ones (a minute if it has none). Its cookie jar and redirect
	// policy are not used. It is optional.
	HTTPClient *http.Client
	// Timeout bounds each call to Lanyard. The default is ten seconds.
	Timeout time.Duration
	// Logger gets the causes that [Server.WriteError] keeps from callers.
	// The default is [slog.Default].
	Logger *slog.Logger
}

// A Server is one service's connection to Lanyard. It is safe for concurrent use.
type Server struct {
	issuer   string
	name     string
	clientID string
	// A pointer, so that printing a Server shows an address and not the secret.
	clientSecret *string

	// origin is Config.URL, and may be empty.
	origin         string
	proofs         ProofStore
	servesMetadata atomic.Bool

	transport         http.RoundTripper
	timeout           time.Duration
	downstreamTimeout time.Duration
	logger            *slog.Logger
}

// New checks the configuration. It does not contact Lanyard, so the two can
// start in either order.
func New(config Config) (*Server, error) {
	issuer, err := url.Parse(config.Issuer)
	switch {
	case err != nil || issuer.Host == "" || issuer.User != nil || strings.ContainsAny(config.Issuer, "?#"):
		return nil, errors.New("resourceserver: Issuer must be Lanyard's address, such as https://auth.example.org")
	case !safeForCredentials(issuer):
		return nil, errors.New("resourceserver: Issuer must use https, except on loopback")
	case config.ClientID == "":
		return nil, errors.New("resourceserver: ClientID is required")
	case config.ClientSecret == "":
		return nil, errors.New("resourceserver: ClientSecret is required")
	case config.Timeout < 0:
		return nil, errors.New("resourceserver: Timeout must not be negative")
	}
	origin := strings.TrimRight(config.URL, "/")
	if own, err := url.Parse(origin); config.URL != "" && (err != nil || own.Host == "" || origin != own.Scheme+"://"+own.Host || !safeForCredentials(own)) {
		return nil, errors.New("resourceserver: URL must be an origin with no path, such as https://data.example.org, and https except on loopback")
	}
	if config.Proofs == nil {
		config.Proofs = newProofMemory(maxProofsInMemory)
	}
	client := cmp.Or(config.HTTPClient, &http.Client{})
	transport := client.Transport
	if transport == nil {
		transport = defaultTransport()
	}
	return &Server{
		issuer: strings.TrimRight(config.Issuer, "/"),
		// Lanyard reports DNS names and UUIDs in lower case, however they were declared.
		name:              lowerASCII(cmp.Or(config.Name, config.ClientID)),
		clientID:          config.ClientID,
		clientSecret:      &config.ClientSecret,
		origin:            origin,
		proofs:            config.Proofs,
		transport:         transport,
		timeout:           cmp.Or(config.Timeout, defaultTimeout),
		downstreamTimeout: cmp.Or(client.Timeout, defaultDownstreamTimeout),
		logger:            cmp.Or(config.Logger, slog.Default()),
	}, nil
}

func defaultTransport() http.RoundTripper {
	standard, ok := http.DefaultTransport.(*http.Transport)
	if !ok {
		return http.DefaultTransport
	}
	transport := standard.Clone()
	transport.MaxIdleConnsPerHost = idleConnectionsPerHost
	return transport
}

// safeForCredentials reports whether a secret sent to address stays off the
// network or is encrypted on it (RFC 6750 §5.3).
func safeForCredentials(address *url.URL) bool {
	if address.Scheme != "http" {
		return address.Scheme == "https"
	}
	ip, err := netip.ParseAddr(address.Hostname())
	return address.Hostname() == "localhost" || err == nil && ip.IsLoopback()
}

// lowerASCII folds case as Lanyard does. Unicode folding would take two
// different usernames for one.
func lowerASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, text)
}
