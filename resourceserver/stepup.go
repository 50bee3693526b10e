package resourceserver

import (
	"cmp"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const insufficientAuthentication = "insufficient_user_authentication"

// A StepUpError means that the person must sign in again, or in another way.
// [Server.WriteError] answers with an RFC 9470 challenge and with Globus's
// authorization_parameters. The status is 401, but 403 for a Globus client,
// which acts on no other.
type StepUpError struct {
	Assurance
	// Scopes have requirements of their own, which asking for them brings into force.
	Scopes []string
	// SignInAgain means that no earlier sign-in will do.
	SignInAgain bool

	arrival arrival
}

func (e *StepUpError) Error() string {
	return "resourceserver: the person must sign in again, or in another way"
}

// authorizationParameters are what an app copies into its next authorization request.
type authorizationParameters struct {
	Message        string   `json:"session_message,omitempty"`
	Identities     []string `json:"session_required_identities,omitempty"`
	Domains        []string `json:"session_required_single_domain,omitempty"`
	Policies       []string `json:"session_required_policies,omitempty"`
	MFA            bool     `json:"session_required_mfa,omitempty"`
	RequiredScopes []string `json:"required_scopes,omitempty"`
	Prompt         string   `json:"prompt,omitempty"`
	MaxAge         *int64   `json:"max_age,omitempty"`
}

func (e *StepUpError) parameters() *authorizationParameters {
	p := &authorizationParameters{
		Message: e.Message, Identities: e.Identities, Domains: e.Domains, Policies: e.Policies, MFA: e.MFA, RequiredScopes: e.Scopes,
	}
	// Globus clients pass on prompt, and not max_age.
	if e.SignInAgain {
		p.Prompt, p.MaxAge = "login", new(int64(0))
	} else if e.MaxAge > 0 {
		p.Prompt, p.MaxAge = "login", new(int64(e.MaxAge.Seconds()))
	}
	return p
}

func (p *authorizationParameters) stepUp(from arrival) *StepUpError {
	e := &StepUpError{
		Assurance: Assurance{Identities: p.Identities, Domains: p.Domains, Policies: p.Policies, MFA: p.MFA, Message: p.Message},
		Scopes:    p.RequiredScopes, arrival: from,
	}
	if p.MaxAge != nil && *p.MaxAge > 0 {
		e.MaxAge = time.Duration(min(*p.MaxAge, math.MaxInt32)) * time.Second
	} else {
		e.SignInAgain = p.MaxAge != nil || p.Prompt == "login"
	}
	return e
}

// query leaves out the scopes, which go with those that the app asks for anyway.
func (p *authorizationParameters) query() url.Values {
	query := url.Values{}
	set := func(name string, values ...string) {
		if value := strings.Join(values, ","); value != "" {
			query.Set(name, value)
		}
	}
	set("session_message", p.Message)
	set("session_required_identities", p.Identities...)
	set("session_required_single_domain", p.Domains...)
	set("session_required_policies", p.Policies...)
	if p.MFA {
		set("session_required_mfa", "true")
	}
	if p.MaxAge != nil {
		set("max_age", strconv.FormatInt(*p.MaxAge, 10))
	}
	return query
}

// Every token is longer than this, and no word that is meant for a person.
var mightBeAToken = regexp.MustCompile(`[A-Za-z0-9._~-]{64,}`)

// passUp words a challenge from further down as our own. Dependent tokens share
// the caller's sign-ins, so only its scopes need changing. It reports false for
// one that asks for nothing, or for what cannot be worded.
func (c *Caller) passUp(p *authorizationParameters) (*StepUpError, bool) {
	if p == nil {
		return nil, false
	}
	e := p.stepUp(c.arrival)
	var err error
	if e.Assurance, err = e.normal(); err != nil {
		return nil, false //nolint:nilerr // The caller reports the refusal that it could not pass on.
	}
	e.Message = mightBeAToken.ReplaceAllString(e.Message, "…")
	if len(e.Scopes) > 0 {
		nested, ok := c.consentRequired(e.Scopes)
		if !ok {
			return nil, false
		}
		e.Scopes = nested.RequiredScopes
	}
	return e, len(e.Identities)+len(e.Domains)+len(e.Policies)+len(e.Scopes) > 0 || e.MFA || e.MaxAge > 0 || e.SignInAgain
}

// An auth-param of RFC 9110 §11.2.
var challengeParameter = regexp.MustCompile(`([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,"]*))`)

// challengedFor reads the challenge of a service that speaks only RFC 9470. It returns nil for any other.
func challengedFor(header http.Header) *authorizationParameters {
	var p authorizationParameters
	var isStepUp bool
	for _, match := range challengeParameter.FindAllStringSubmatch(strings.Join(header.Values("WWW-Authenticate"), ", "), -1) {
		switch value := cmp.Or(match[2], match[3]); lowerASCII(match[1]) {
		case "error":
			isStepUp = isStepUp || value == insufficientAuthentication
		case "acr_values":
			p.MFA = slices.Contains(strings.Fields(value), MFAProfile)
		case "scope":
			p.RequiredScopes = strings.Fields(value)
		case "max_age":
			if seconds, err := strconv.ParseInt(value, 10, 64); err == nil {
				p.MaxAge = &seconds
			}
		}
	}
	if !isStepUp {
		return nil
	}
	return &p
}
