package login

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
	"time"
	"unicode"

	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/internal/loopback"
)

const (
	requestTimeout = 30 * time.Second
	maxReplyBytes  = 1 << 20
)

// Following a redirect would post a token to wherever it points.
var client = &http.Client{Timeout: requestTimeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

func withClient(ctx context.Context) context.Context {
	return context.WithValue(ctx, oauth2.HTTPClient, client)
}

// server is an issuer, as its discovery document describes it.
type server struct {
	Issuer        string `json:"issuer"`
	DeviceURL     string `json:"device_authorization_endpoint"`
	TokenURL      string `json:"token_endpoint"`
	UserinfoURL   string `json:"userinfo_endpoint"`
	RevocationURL string `json:"revocation_endpoint"`

	clientID string
}

func discover(ctx context.Context, issuer, clientID string) (*server, error) {
	s := &server{clientID: clientID}
	if err := call(ctx, issuer+"/.well-known/openid-configuration", "", nil, s); err != nil {
		return nil, fmt.Errorf("looking for Lanyard: %w", (&server{Issuer: issuer}).explain(err))
	}
	if s.Issuer != issuer { // RFC 8414 §3.3
		return nil, fmt.Errorf("%s says that its issuer is %.200q; use that address, if you trust it", issuer, s.Issuer)
	}
	for _, address := range []string{cmp.Or(s.DeviceURL, issuer), s.TokenURL, s.UserinfoURL, s.RevocationURL} {
		if !isSafe(address) {
			return nil, fmt.Errorf("%s names an endpoint that is not an https address: %.200q", issuer, address)
		}
	}
	return s, nil
}

func (s *server) oauth() *oauth2.Config {
	return &oauth2.Config{
		ClientID: s.clientID,
		Endpoint: oauth2.Endpoint{DeviceAuthURL: s.DeviceURL, TokenURL: s.TokenURL, AuthStyle: oauth2.AuthStyleInParams},
	}
}

// revokeAll ends a login's tokens. A refresh token takes its access tokens with it.
func (s *server) revokeAll(ctx context.Context, login *record) error {
	for _, t := range login.Tokens {
		secret := cmp.Or(t.Refresh, t.Access)
		if err := call(ctx, s.RevocationURL, "", url.Values{"client_id": {login.ClientID}, "token": {secret}}, nil); err != nil {
			return s.explain(err, secret)
		}
	}
	return nil
}

// call makes the requests that oauth2 has no method for, and fails as it does. A form makes it a POST.
func call(ctx context.Context, address, bearer string, form url.Values, reply any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	if form != nil {
		request.Method = http.MethodPost
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	if bearer != "" {
		request.Header.Set("Authorization", "Bearer "+bearer)
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body := json.NewDecoder(io.LimitReader(response.Body, maxReplyBytes))
	if response.StatusCode != http.StatusOK {
		var refused struct {
			Code        string `json:"error"`
			Description string `json:"error_description"`
		}
		_ = body.Decode(&refused) // The status alone will do.
		return &oauth2.RetrieveError{Response: response, ErrorCode: refused.Code, ErrorDescription: refused.Description}
	}
	if reply != nil && body.Decode(reply) != nil {
		return fmt.Errorf("the reply from %s is not the JSON expected", address)
	}
	return nil
}

// explain words a failed request. It never repeats a body, as oauth2 would, nor the secrets
// that were sent: a proxy's error page may quote the request.
func (s *server) explain(err error, secrets ...string) error {
	text := err.Error()
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		text = fmt.Sprintf("%s answered %d", s.Issuer, refused.Response.StatusCode)
		if refused.ErrorCode != "" {
			text = strings.TrimRight(text+" "+refused.ErrorCode+": "+refused.ErrorDescription, ":. ")
		}
	}
	for _, secret := range secrets {
		text = strings.NewReplacer(secret, "…", url.QueryEscape(secret), "…").Replace(text)
	}
	return fmt.Errorf("%.1000s", Printable(text))
}

func codeOf(err error) string {
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return refused.ErrorCode
	}
	return ""
}

func statusOf(err error) int {
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return refused.Response.StatusCode
	}
	return 0
}

// isPassing reports whether the same request may work later.
func isPassing(err error) bool {
	return statusOf(err) >= 500 || statusOf(err) == http.StatusTooManyRequests || errors.As(err, new(*url.Error))
}

// isSafe reports whether what is sent to address is encrypted, or stays on this machine.
func isSafe(address string) bool {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.User != nil {
		return false
	}
	return u.Scheme == "https" || u.Scheme == "http" && loopback.IsURL(address)
}

// Printable keeps someone else's text from steering the terminal.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
