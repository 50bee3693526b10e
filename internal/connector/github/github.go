// Package github signs people in at github.com or GitHub Enterprise, which speak
// OAuth 2 but not OpenID Connect: who signed in is read from the API.
//
// The access token is used during Finish and then forgotten. Every refusal is a
// *connector.Failure.
package github

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// Connector is one OAuth app at one GitHub. It is safe for concurrent use.
type Connector struct {
	settings config.GitHub
	client   *http.Client
}

var _ connector.Browser = (*Connector)(nil)

// New does not contact GitHub.
func New(settings config.GitHub) *Connector {
	return &Connector{settings: settings, client: outbound.NewClient(settings.BaseURL, http.DefaultTransport)}
}

// Check sees that the API answers. Only a sign-in can show whether GitHub
// accepts the client's secret.
func (c *Connector) Check(ctx context.Context) error {
	var meta struct{}
	err := c.get(ctx, "/meta", "", &meta)
	// An Enterprise Server in private mode tells strangers nothing.
	if err != nil && statusOf(err) != http.StatusUnauthorized {
		return outbound.CallFailure("GitHub's API is not where it should be. The operator needs to check base_url.", err)
	}
	return nil
}

// pending is what Begin leaves for Finish, which may run on another node.
type pending struct {
	Callback string `json:"callback"`
	State    string `json:"state"`
	Verifier string `json:"verifier"`
}

// Begin returns an authorization request. The saved state holds the PKCE
// verifier, so the browser must not see it.
func (c *Connector) Begin(_ context.Context, request connector.Request) (location string, saved []byte, err error) {
	signIn := pending{Callback: request.Callback, State: request.State, Verifier: oauth2.GenerateVerifier()}
	if saved, err = json.Marshal(signIn); err != nil {
		return "", nil, err
	}
	options := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(signIn.Verifier)}
	// GitHub cannot be made to ask for a password again. Its chooser at least needs a click.
	if request.Reauthenticate || request.SelectAccount {
		options = append(options, oauth2.SetAuthURLParam("prompt", "select_account"))
	}
	// A hint is a username here, with a domain that GitHub knows nothing of.
	if login, _, _ := strings.Cut(request.LoginHint, "@"); login != "" {
		options = append(options, oauth2.SetAuthURLParam("login", login))
	}
	return c.app(request.Callback).AuthCodeURL(request.State, options...), saved, nil
}

// Finish redeems the answer's code and asks GitHub whose it is. GitHub does not
// say when they last signed in, so the assertion has no AuthTime.
func (c *Connector) Finish(ctx context.Context, answer url.Values, saved []byte) (connector.Assertion, error) {
	var signIn pending
	if json.Unmarshal(saved, &signIn) != nil || signIn.Verifier == "" || answer.Get("state") != signIn.State {
		return connector.Assertion{}, outbound.Refusal("GitHub's answer does not belong to this sign-in. Start again.")
	}
	if err := c.checkAnswer(answer); err != nil {
		return connector.Assertion{}, err
	}
	tokens, err := outbound.Redeem(ctx, c.client, c.app(signIn.Callback), answer.Get("code"), signIn.Verifier)
	if err != nil {
		return connector.Assertion{}, err
	}
	assertion, err := c.identify(ctx, tokens.AccessToken)
	if err != nil {
		return connector.Assertion{}, err
	}
	if err := c.checkMembership(ctx, tokens.AccessToken); err != nil {
		return connector.Assertion{}, err
	}
	c.addAddress(ctx, tokens.AccessToken, &assertion)
	return assertion, nil
}

func (c *Connector) checkAnswer(answer url.Values) error {
	switch issuer := answer.Get("iss"); {
	case answer.Has("iss") && !strings.HasPrefix(issuer+"/", c.settings.BaseURL+"/"):
		// RFC 9207 §2.4: a code from another provider must not be sent to this one.
		return &connector.Failure{
			Reason: "The answer came from a different provider than the one that was asked. Start again.",
			Cause:  fmt.Errorf("iss is %.300q, which is not under %q", issuer, c.settings.BaseURL),
		}
	case answer.Has("error"):
		return outbound.Declined(answer.Get("error"), answer.Get("error_description"))
	case answer.Get("code") == "":
		return outbound.Refusal("GitHub's answer has no authorization code. Start again.")
	}
	return nil
}

func (c *Connector) app(callback string) *oauth2.Config {
	scopes := []string{"user:email"}
	if len(c.settings.Organizations) > 0 {
		scopes = append(scopes, "read:org")
	}
	return &oauth2.Config{
		ClientID:     c.settings.ClientID,
		ClientSecret: c.settings.ClientSecret,
		RedirectURL:  callback,
		Scopes:       scopes,
		Endpoint: oauth2.Endpoint{
			AuthURL:   c.settings.BaseURL + "/login/oauth/authorize",
			TokenURL:  c.settings.BaseURL + "/login/oauth/access_token",
			AuthStyle: oauth2.AuthStyleInParams,
		},
	}
}

// get counts a rate limit, which GitHub reports as 403, as an outage.
func (c *Connector) get(ctx context.Context, path, accessToken string, into any) error {
	err := outbound.GetJSON(ctx, c.client, c.settings.APIURL+path, accessToken, into)
	reply, ok := errors.AsType[*outbound.StatusError](err)
	if ok && reply.Status == http.StatusForbidden && (reply.Header.Get("X-RateLimit-Remaining") == "0" || reply.Header.Get("Retry-After") != "") {
		return fmt.Errorf("%w: rate limited at %s", outbound.ErrDown, reply.Address)
	}
	return err
}

// statusOf returns 0 for an error that is not a reply.
func statusOf(err error) int {
	if reply, ok := errors.AsType[*outbound.StatusError](err); ok {
		return reply.Status
	}
	return 0
}
