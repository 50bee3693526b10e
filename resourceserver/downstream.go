package resourceserver

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

const maxErrorBytes = 64 << 10

// Client returns an HTTP client that acts for the caller at the one service
// that owns the scopes. See [Caller.DependentTokens] for its errors, and
// [Server.Client] for how the client treats the token.
func (c *Caller) Client(ctx context.Context, scope string, more ...string) (*http.Client, error) {
	tokens, err := c.DependentTokens(ctx, DependentRequest{Scopes: append([]string{scope}, more...)})
	if err != nil {
		return nil, err
	}
	if len(tokens) != 1 {
		return nil, errors.New("resourceserver: the scopes belong to several services; get a client for each")
	}
	return c.server.Client(tokens[0]), nil
}

// Client returns an HTTP client that sends the token with each request, so use
// it only for the service that the token is for. It refuses to send the token
// over plain http, except on loopback, and follows a redirect to another origin
// without it. It does not refresh the token.
//
// The client is yours to adjust: raise its Timeout for a long transfer.
func (s *Server) Client(token Token) *http.Client {
	return &http.Client{
		Transport: &bearerTransport{base: s.transport, token: &token.AccessToken},
		Timeout:   s.downstreamTimeout,
	}
}

type bearerTransport struct {
	base  http.RoundTripper
	token *string
}

func (t *bearerTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	outgoing := request
	if !leftFirstOrigin(request) {
		if !safeForCredentials(request.URL) {
			if request.Body != nil {
				request.Body.Close()
			}
			return nil, errors.New("resourceserver: a token is sent only over https, or on loopback")
		}
		outgoing = request.Clone(request.Context())
		outgoing.Header.Set("Authorization", "Bearer "+*t.token)
	}
	response, err := t.base.RoundTrip(outgoing)
	if err != nil {
		return nil, err
	}
	// Keeps the token out of what the handler gets back, and gives
	// leftFirstOrigin its trail whatever the base transport does.
	response.Request = request
	return response, nil
}

// leftFirstOrigin looks at every hop, so that a stranger cannot redirect back
// and choose what the token is spent on.
func leftFirstOrigin(request *http.Request) bool {
	for hop := request; hop.Response != nil; hop = hop.Response.Request {
		if previous := hop.Response.Request; previous == nil || !sameOrigin(previous.URL, request.URL) {
			return true
		}
	}
	return false
}

func sameOrigin(a, b *url.URL) bool {
	defaultPort := map[string]string{"http": "80", "https": "443"}[a.Scheme]
	return a.Scheme == b.Scheme &&
		strings.EqualFold(a.Hostname(), b.Hostname()) &&
		cmp.Or(a.Port(), defaultPort) == cmp.Or(b.Port(), defaultPort)
}

// CheckResponse returns nil for a downstream service's 2xx reply. Otherwise it
// reads the body, which is still yours to close, and returns
//   - a [*ConsentRequiredError], nested under this service's scope, if that
//     service lacks a consent, so that the request travels up any chain;
//   - a [*StepUpError], likewise, if it wants the person to sign in;
//   - [ErrInvalidToken] for any other 401, as a dependent token ends with the caller's;
//   - a [*DownstreamError] for anything else.
func (c *Caller) CheckResponse(response *http.Response) error {
	if response.StatusCode >= 200 && response.StatusCode < 300 {
		return nil
	}
	var body errorBody
	if json.NewDecoder(io.LimitReader(response.Body, maxErrorBytes)).Decode(&body) != nil {
		body = errorBody{}
	}
	challenge := cmp.Or(body.AuthorizationParameters, challengedFor(response.Header))
	if body.Code != codeConsentRequired && (response.StatusCode == http.StatusUnauthorized || response.StatusCode == http.StatusForbidden) {
		if stepUp, ok := c.passUp(challenge); ok {
			return stepUp
		}
	}
	if response.StatusCode == http.StatusUnauthorized && challenge == nil {
		return fmt.Errorf("%w: a downstream service refused the token derived from it", ErrInvalidToken)
	}
	if response.StatusCode == http.StatusForbidden && body.Code == codeConsentRequired {
		missing := body.RequiredScopes
		if len(missing) == 0 && body.AuthorizationParameters != nil {
			missing = body.AuthorizationParameters.RequiredScopes
		}
		if consent, ok := c.consentRequired(missing); ok {
			return consent
		}
	}
	return &DownstreamError{Status: response.StatusCode, Code: body.Code, Message: cmp.Or(body.Message, body.OAuthDescription)}
}
