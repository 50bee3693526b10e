// Package portal is an example app at the head of a chain. It is a stock
// OpenID Connect client, but for one thing: it reads a second access token, for
// the workflow service, from the token reply's other_tokens.
package portal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/examples/look"
	"github.com/lanyard-auth/lanyard/examples/workflow"
)

// Name is what the portal calls itself.
const Name = "Climate Portal"

const (
	viewIdentitySet = "urn:globus:auth:scope:auth.globus.org:view_identity_set"
	maxFormBytes    = 4 << 10
)

// Config sets up the portal.
type Config struct {
	// Issuer is Lanyard's address.
	Issuer       string
	ClientID     string
	ClientSecret string
	// URL is the portal's own origin. Register URL + "/callback" as its
	// redirect URI, and URL + "/" as its post-logout redirect URI.
	URL string
	// WorkflowURL is the workflow service's address.
	WorkflowURL string
	// DataURL is the data service's, which the portal only links to.
	DataURL string
	// Logger is optional.
	Logger *slog.Logger
}

type portal struct {
	Config
	client     *http.Client
	provider   *oidc.Provider
	oauth      oauth2.Config
	endSession string
	sessions   sessions
}

// New reads Lanyard's discovery document, so Lanyard must be running, and
// returns the portal's routes.
func New(ctx context.Context, config Config) (http.Handler, error) {
	if config.Issuer == "" || config.ClientID == "" || config.ClientSecret == "" || config.URL == "" || config.WorkflowURL == "" || config.DataURL == "" {
		return nil, errors.New("portal: Issuer, ClientID, ClientSecret, URL, WorkflowURL and DataURL are all required")
	}
	for _, address := range []*string{&config.Issuer, &config.URL, &config.WorkflowURL, &config.DataURL} {
		*address = strings.TrimRight(*address, "/")
	}
	config.Logger = cmp.Or(config.Logger, slog.Default())
	client := &http.Client{
		Timeout: 30 * time.Second,
		// Our requests carry credentials, which must go only where we send them.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, client), config.Issuer)
	if err != nil {
		return nil, fmt.Errorf("portal: discovering Lanyard: %w", err)
	}
	var discovery struct {
		EndSession string `json:"end_session_endpoint"`
	}
	if provider.Claims(&discovery) != nil || discovery.EndSession == "" {
		return nil, errors.New("portal: the issuer has no end_session_endpoint")
	}
	endpoint := provider.Endpoint()
	// Left to guess, x/oauth2 sends a refused code a second time, which looks like a replay.
	endpoint.AuthStyle = oauth2.AuthStyleInHeader

	p := &portal{
		Config: config, client: client, provider: provider, endSession: discovery.EndSession,
		oauth: oauth2.Config{
			ClientID:     config.ClientID,
			ClientSecret: config.ClientSecret,
			Endpoint:     endpoint,
			RedirectURL:  config.URL + "/callback",
			Scopes:       []string{oidc.ScopeOpenID, "profile", "email", viewIdentitySet, workflow.RunScope},
		},
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", p.home)
	mux.HandleFunc("GET /look.css", look.Stylesheet)
	mux.HandleFunc("POST /login", p.signIn)
	mux.HandleFunc("GET /callback", p.finishSignIn)
	mux.HandleFunc("POST /run", p.run)
	mux.HandleFunc("POST /logout", p.signOut)
	// SameSite cookies would not do: to a browser, every port of a host is one site.
	return http.NewCrossOriginProtection().Handler(http.MaxBytesHandler(mux, maxFormBytes)), nil
}
