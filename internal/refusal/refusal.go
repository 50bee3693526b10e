// Package refusal is how a rule says no. Any other error is our own fault, and
// its text is never shown to the caller.
package refusal

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// Code is the kind of refusal, spelled as in the OAuth "error" field.
type Code string

// The codes of RFC 6749, RFC 6750, OpenID Connect and their extensions, then those of the Globus API.
const (
	InvalidRequest          Code = "invalid_request"
	InvalidClient           Code = "invalid_client"
	InvalidGrant            Code = "invalid_grant"
	InvalidScope            Code = "invalid_scope"
	UnauthorizedClient      Code = "unauthorized_client"
	UnsupportedGrantType    Code = "unsupported_grant_type"
	UnsupportedResponseType Code = "unsupported_response_type"
	AccessDenied            Code = "access_denied"
	ServerError             Code = "server_error"
	TemporarilyUnavailable  Code = "temporarily_unavailable"

	InvalidToken      Code = "invalid_token"
	InsufficientScope Code = "insufficient_scope"

	LoginRequired          Code = "login_required"
	ConsentRequired        Code = "consent_required"
	InteractionRequired    Code = "interaction_required"
	RequestNotSupported    Code = "request_not_supported"
	RequestURINotSupported Code = "request_uri_not_supported"

	InvalidTarget         Code = "invalid_target"
	InvalidRequestURI     Code = "invalid_request_uri"
	InvalidDPoPProof      Code = "invalid_dpop_proof"
	InvalidRedirectURI    Code = "invalid_redirect_uri"
	InvalidClientMetadata Code = "invalid_client_metadata"
	UnapprovedStatement   Code = "unapproved_software_statement"
	AuthorizationPending  Code = "authorization_pending"
	SlowDown              Code = "slow_down"
	ExpiredToken          Code = "expired_token"
	UnmetAuthentication   Code = "unmet_authentication_requirements"

	DependentConsentRequired Code = "dependent_consent_required"
	Unauthorized             Code = "unauthorized"
	Forbidden                Code = "forbidden"
	NotFound                 Code = "not_found"
	Conflict                 Code = "conflict"
	MethodNotAllowed         Code = "method_not_allowed"
	TooLarge                 Code = "request_too_large"
	TooManyRequests          Code = "too_many_requests"
	ProviderFailed           Code = "identity_provider_failed"
)

// Error has two audiences. Description tells the caller what to do next; Cause
// goes to the log alone.
type Error struct {
	Code        Code
	Description string
	// Scopes are those that the caller lacks.
	Scopes []string
	// StepUp is set if signing in again would help.
	StepUp *StepUp
	// RetryAfter is how long to wait, where waiting helps.
	RetryAfter time.Duration
	Cause      error
}

// New makes a refusal. Its description is logged, so it must hold no credential.
func New(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Description: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return e.Description }
func (e *Error) Unwrap() error { return e.Cause }

// As returns the refusal in err, or nil if it is another kind of error.
func As(err error) *Error {
	refused, _ := errors.AsType[*Error](err)
	return refused
}

// Is reports whether err is a refusal with the code.
func Is(err error, code Code) bool {
	refused := As(err)
	return refused != nil && refused.Code == code
}

// WireDescription is the description in the characters that RFC 6749 §5.2 allows.
func (e *Error) WireDescription() string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '"':
			return '\''
		case r == '\\' || r < ' ' || r > '~':
			return '?'
		}
		return r
	}, e.Description)
}
