// Package authorize is the authorization request (RFC 6749 §4.1.1, OpenID
// Connect Core §3.1.2): what makes one valid, what it needs from the person,
// and the code that answers it. The pages that do the asking are in package web.
package authorize

import (
	"context"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// The addresses that clients send a browser to.
const (
	Path       = "/v2/oauth2/authorize"
	LogoutPath = "/v2/oauth2/logout"
	// PastePagePath is the page that shows a code for pasting into a terminal.
	PastePagePath = "/v2/web/auth-code"
)

// The ways that an answer can travel back to the client.
const (
	ModeQuery    = "query"
	ModeFragment = "fragment"
	ModeFormPost = "form_post"
)

// The values of prompt.
const (
	PromptNone          = "none"
	PromptLogin         = "login"
	PromptConsent       = "consent"
	PromptSelectAccount = "select_account"
)

// Modes and Prompts list what is supported.
var (
	Modes   = []string{ModeQuery, ModeFragment, ModeFormPost}
	Prompts = []string{PromptNone, PromptLogin, PromptConsent, PromptSelectAccount}
)

// maxLengths lists the parameters that are read, and so kept while someone signs in.
var maxLengths = map[string]int{
	"client_id": 100, "redirect_uri": 2048, "response_type": 100, "response_mode": 100, "scope": 1 << 20,
	"state": 8192, "nonce": 2048, "code_challenge": 200, "code_challenge_method": 100, "access_type": 100,
	"prompt": 200, "max_age": 100, "id_token_hint": 32 << 10, "login_hint": 1024, "prefill_named_grant": 1024,
	"acr_values": 2048, "session_required_identities": 1024, "session_required_single_domain": 4096, "session_required_policies": 1024,
	"session_required_mfa": 100, "session_message": 1024, "dpop_jkt": 200,
}

var challengePattern = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)

// Request is an authorization request whose client and redirect address are good.
type Request struct {
	// Parameters are the ones that Parse reads, and enough to call it again.
	Parameters url.Values

	Client      *registry.Client
	RedirectURI string
	Mode        string
	State       string
	// Unverified is set if any program could have made the request and read its answer.
	Unverified bool
	// UserCode is set for a device's request, which has no RedirectURI.
	UserCode string

	Needs []*registry.Need
	// Paths narrow some of Needs.
	Paths []string
	// Demands are the request's own, and those of the scopes that it cannot do without.
	Demands []Demand
	Offline bool
	Prompts []string
	// MaxAge is negative if the request has none.
	MaxAge time.Duration
	// HintedSubject is the identity that the client expects, from id_token_hint.
	HintedSubject string
}

// Prompted reports whether prompt includes a value.
func (r *Request) Prompted(value string) bool { return slices.Contains(r.Prompts, value) }

// Parse checks a request that Receive has let in, or that has been kept since. If the client or its redirect address is wrong it
// returns no Request, and the error must be shown rather than sent anywhere
// (RFC 6749 §4.1.2.1). Any other refusal comes with a Request to answer,
// unless that would send the browser, unasked, to a site that a stranger
// registered (RFC 9700 §4.11.2).
func (a *Authorizer) Parse(ctx context.Context, parameters url.Values) (*Request, error) {
	r, err := a.parseDestination(ctx, parameters)
	if err != nil {
		return nil, err
	}
	err = a.readRest(ctx, r, parameters)
	if err != nil && r.Client.SelfRegistered() && !r.Unverified {
		return nil, err
	}
	return r, err
}

func (a *Authorizer) readRest(ctx context.Context, r *Request, parameters url.Values) error {
	checks := []func(*Request, url.Values) error{keepParameters, readPrompt, a.readHint}
	if r.UserCode == "" {
		checks = slices.Insert(checks, 1, checkResponseType, checkPKCE, checkCodeFlow)
	}
	for _, check := range checks {
		if err := check(r, parameters); err != nil {
			return err
		}
	}
	for _, read := range []func(context.Context, *Request, url.Values) error{a.readScope, readResources, a.readDemands} {
		if err := read(ctx, r, parameters); err != nil {
			return err
		}
	}
	return nil
}

func (a *Authorizer) parseDestination(ctx context.Context, parameters url.Values) (*Request, error) {
	if len(parameters["client_id"]) != 1 || len(parameters["redirect_uri"]) > 1 {
		return nil, refusal.New(refusal.InvalidRequest, "The app's request must have one client_id, and one redirect_uri.")
	}
	client, err := a.registry.Client(ctx, parameters.Get("client_id"))
	if err != nil {
		return nil, err
	}
	if client == nil {
		return nil, refusal.New(refusal.InvalidRequest, "The app that sent you here is not registered, or has been disabled: its client_id is not known.")
	}

	r := &Request{Client: client, RedirectURI: parameters.Get("redirect_uri"), State: parameters.Get("state"), Mode: ModeQuery, MaxAge: -1}
	if r.UserCode = parameters.Get(userCodeParameter); r.UserCode != "" {
		r.RedirectURI, r.Unverified = "", true
		return r, nil
	}
	if r.RedirectURI == "" {
		// OAuth lets a client with one address leave it out. OpenID Connect does not.
		asked, _, _ := registry.ParseScopes(parameters.Get("scope"), "")
		if len(client.RedirectURIs) != 1 || slices.Contains(asked.Names(), registry.OpenID) {
			return nil, refusal.New(refusal.InvalidRequest, "The app's request has no redirect_uri.")
		}
		r.RedirectURI = client.RedirectURIs[0]
	}
	pastePage := a.issuer + PastePagePath
	if !client.AllowsRedirect(r.RedirectURI, pastePage) {
		return nil, refusal.New(refusal.InvalidRequest,
			"The request's redirect_uri is not one that %s has registered. It must match exactly, final slash included.", client.Name)
	}
	r.Unverified = client.CanBePosedAs(r.RedirectURI, pastePage)
	if mode := parameters.Get("response_mode"); slices.Contains(Modes, mode) && r.RedirectURI != pastePage {
		r.Mode = mode
	}
	return r, nil
}

func keepParameters(r *Request, parameters url.Values) error {
	r.Parameters = url.Values{}
	if r.UserCode != "" {
		r.Parameters.Set(userCodeParameter, r.UserCode)
	}
	if len(r.State) > maxLengths["state"] {
		r.State = ""
	}
	for name, longest := range maxLengths {
		switch value := parameters.Get(name); {
		case len(parameters[name]) > 1:
			return refusal.New(refusal.InvalidRequest, "The parameter %s is given more than once.", name)
		case len(value) > longest:
			return refusal.New(refusal.InvalidRequest, "The parameter %s is longer than %d bytes.", name, longest)
		case value != "":
			r.Parameters.Set(name, value)
		}
	}
	return nil
}

func checkResponseType(_ *Request, parameters url.Values) error {
	switch mode := parameters.Get("response_mode"); {
	case parameters.Get("request") != "":
		return refusal.New(refusal.RequestNotSupported, "Request objects are not supported. Send plain parameters.")
	case parameters.Get("request_uri") != "":
		return refusal.New(refusal.RequestURINotSupported, "The only request_uri supported is one from the pushed authorization request endpoint.")
	case parameters.Get("response_type") == "":
		return refusal.New(refusal.InvalidRequest, "The response_type parameter is missing. Send response_type=code.")
	case parameters.Get("response_type") != "code":
		return refusal.New(refusal.UnsupportedResponseType, "Only response_type=code is supported.")
	case mode != "" && !slices.Contains(Modes, mode):
		return refusal.New(refusal.InvalidRequest, "The response_mode must be one of: %s.", strings.Join(Modes, ", "))
	}
	return nil
}

func checkPKCE(r *Request, parameters url.Values) error {
	challenge, method := parameters.Get("code_challenge"), parameters.Get("code_challenge_method")
	switch {
	case challenge == "" && r.Client.Public():
		return refusal.New(refusal.InvalidRequest, "A public client must use PKCE. Send code_challenge, and code_challenge_method=S256.")
	case challenge == "" && method == "":
		return nil
	case method != "S256":
		return refusal.New(refusal.InvalidRequest, "The code_challenge_method must be S256.")
	case !challengePattern.MatchString(challenge):
		return refusal.New(refusal.InvalidRequest, "The code_challenge must be a SHA-256 hash in base64url without padding: 43 characters.")
	}
	return nil
}

func checkCodeFlow(r *Request, parameters url.Values) error {
	if thumbprint := parameters.Get("dpop_jkt"); thumbprint != "" && !challengePattern.MatchString(thumbprint) {
		return refusal.New(refusal.InvalidRequest, "The dpop_jkt must be a key's SHA-256 thumbprint in base64url without padding: 43 characters.")
	}
	return r.Client.CheckGrantType(registry.GrantCode)
}

func readPrompt(r *Request, parameters url.Values) error {
	r.Prompts = strings.Fields(parameters.Get("prompt"))
	if slices.ContainsFunc(r.Prompts, func(value string) bool { return !slices.Contains(Prompts, value) }) {
		return refusal.New(refusal.InvalidRequest, "The prompt values supported are: %s.", strings.Join(Prompts, ", "))
	}
	if r.Prompted(PromptNone) && len(r.Prompts) > 1 {
		return refusal.New(refusal.InvalidRequest, "prompt=none cannot be combined with another value.")
	}
	if text := parameters.Get("max_age"); text != "" {
		seconds, err := strconv.ParseInt(text, 10, 64)
		if err != nil || seconds < 0 {
			return refusal.New(refusal.InvalidRequest, "The max_age must be a whole number of seconds.")
		}
		const centuryInSeconds = 100 * 365 * 24 * 3600
		r.MaxAge = time.Duration(min(seconds, centuryInSeconds)) * time.Second
	}
	return nil
}

func (a *Authorizer) readHint(r *Request, parameters url.Values) error {
	text := parameters.Get("id_token_hint")
	if text == "" {
		return nil
	}
	hint, ok := token.DecodeHint(a.keys, a.issuer, text)
	if !ok || hint.Audience != r.Client.ID {
		return refusal.New(refusal.InvalidRequest, "The id_token_hint is not an ID token that was issued here to this client.")
	}
	r.HintedSubject = hint.Subject
	return nil
}

func (a *Authorizer) readScope(ctx context.Context, r *Request, parameters url.Values) error {
	asked, offline, err := registry.ParseScopes(parameters.Get("scope"), parameters.Get("access_type"))
	if err == nil {
		asked, err = a.registry.WithoutAbsentServices(ctx, r.Client, asked)
	}
	if err == nil {
		asked, r.Paths, err = a.registry.TakePaths(ctx, asked)
	}
	if err != nil {
		return err
	}
	if len(asked) == 0 {
		return refusal.New(refusal.InvalidScope, "The scope parameter must name at least one scope, such as openid.")
	}
	if r.Offline = offline; r.Client.Dynamic() {
		// Such clients say at registration whether they want refresh tokens, and seldom again.
		r.Offline = r.Client.CheckGrantType(registry.GrantRefresh) == nil
	}
	r.Needs, err = a.registry.Expand(ctx, asked)
	return err
}

// readResources is RFC 8707 §2.1.
func readResources(_ context.Context, r *Request, parameters url.Values) error {
	for _, resource := range parameters["resource"] {
		if resource == "" || slices.Contains(r.Parameters["resource"], resource) {
			continue
		}
		if err := config.CheckResource(resource); err != nil {
			return refusal.New(refusal.InvalidTarget, "The resource %v.", err)
		}
		if !slices.ContainsFunc(r.Needs, func(need *registry.Need) bool {
			return need.Server.AnswersTo(resource) || need.Server.ServesAddress(resource)
		}) {
			return refusal.New(refusal.InvalidTarget, "None of the scopes belongs to the resource %.200s.", resource)
		}
		r.Parameters.Add("resource", resource)
	}
	return nil
}
