package resourceserver

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/dpop"
)

const codeConsentRequired = "ConsentRequired"

// errorBody is the error format of Lanyard and of services alike. OAuth
// libraries read the first pair, and Globus clients the rest.
type errorBody struct {
	OAuthError       string `json:"error,omitempty"`
	OAuthDescription string `json:"error_description,omitempty"`

	Code           string   `json:"code"`
	Message        string   `json:"message"`
	RequiredScopes []string `json:"required_scopes,omitempty"`
	// Globus clients take even an empty one as a call to sign in again.
	AuthorizationParameters *authorizationParameters `json:"authorization_parameters,omitempty"`
	Errors                  []errorDetail            `json:"errors,omitempty"`
}

type errorDetail struct {
	UnapprovedScopes []string `json:"unapproved_scopes"`
}

// WriteError answers a request with the status, challenge (RFC 6750 §3) and
// JSON body that tell the caller what to do about err. An error that is not one
// of this package's becomes a 500. Causes go to the log and not to the caller.
func (s *Server) WriteError(w http.ResponseWriter, err error) {
	var from arrival
	if stepUp, ok := errors.AsType[*StepUpError](err); ok {
		from = stepUp.arrival
	}
	s.writeError(w, from, err)
}

func (s *Server) writeError(w http.ResponseWriter, from arrival, err error) {
	status, body := describe(err)
	if body.OAuthError != "" {
		body.OAuthDescription = body.Message
	}
	if body.OAuthError == insufficientAuthentication && from.fromGlobusClient {
		status = http.StatusForbidden
	}
	if status == http.StatusUnauthorized || body.OAuthError != "" {
		s.challenge(w.Header(), from, body)
	}
	s.logRefusal(status, err)

	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // fails only when nobody is left to tell
}

func (s *Server) logRefusal(status int, err error) {
	level := slog.LevelDebug
	// A caller who hangs up cancels our calls, and that is nobody's fault.
	if status >= 500 && !errors.Is(err, context.Canceled) {
		level = slog.LevelError
	}
	s.logger.Log(context.Background(), level, "request not served", "service", s.name, "status", status, "cause", err)
}

func describe(err error) (int, errorBody) {
	if own, ok := errors.AsType[*Error](err); ok && own.Status >= 400 && own.Status < 600 {
		return own.Status, errorBody{Code: own.Code, Message: own.Message}
	}
	if consent, ok := errors.AsType[*ConsentRequiredError](err); ok {
		return http.StatusForbidden, errorBody{
			Code:                    codeConsentRequired,
			Message:                 "This needs a consent that has not been given. Authorize again with required_scopes.",
			RequiredScopes:          consent.RequiredScopes,
			AuthorizationParameters: &authorizationParameters{RequiredScopes: consent.RequiredScopes},
		}
	}
	if stepUp, ok := errors.AsType[*StepUpError](err); ok {
		return http.StatusUnauthorized, errorBody{
			OAuthError:              insufficientAuthentication,
			Code:                    "AuthorizationRequired",
			Message:                 "This needs a newer or a different sign-in. Authorize again with authorization_parameters.",
			AuthorizationParameters: stepUp.parameters(),
		}
	}
	if bad, ok := errors.AsType[*proofError](err); ok {
		return http.StatusUnauthorized, errorBody{OAuthError: "invalid_dpop_proof", Code: "UNAUTHORIZED", Message: "The DPoP proof was refused: " + bad.reason + "."}
	}
	if lacking, ok := errors.AsType[*InsufficientScopeError](err); ok {
		return http.StatusForbidden, errorBody{
			OAuthError:     "insufficient_scope",
			Code:           "FORBIDDEN",
			Message:        "The token lacks a scope that this request needs.",
			RequiredScopes: lacking.Scopes,
		}
	}
	if _, ok := errors.AsType[*DownstreamError](err); ok {
		return http.StatusBadGateway, errorBody{Code: "BAD_GATEWAY", Message: "A service that this one depends on did not do its part."}
	}
	// No 401 has the code AuthenticationFailed: on that, the JavaScript SDK
	// throws its tokens away, where a refresh would usually do.
	switch {
	case errors.Is(err, errNoToken):
		return http.StatusUnauthorized, errorBody{Code: "UNAUTHORIZED", Message: "Send an access token in the header Authorization: Bearer."}
	case errors.Is(err, errMalformedHeader):
		return http.StatusBadRequest, errorBody{OAuthError: "invalid_request", Code: "BAD_REQUEST", Message: "Send one Authorization header, with one token after Bearer."}
	case errors.Is(err, ErrInvalidToken):
		return http.StatusUnauthorized, errorBody{OAuthError: "invalid_token", Code: "UNAUTHORIZED", Message: "The token has expired, was revoked, or is not for this service. Refresh it or sign in again."}
	case errors.Is(err, ErrUnavailable):
		return http.StatusServiceUnavailable, errorBody{Code: "SERVICE_UNAVAILABLE", Message: "Access cannot be checked just now. Try again shortly."}
	}
	return http.StatusInternalServerError, errorBody{Code: "INTERNAL_ERROR", Message: "The service failed. Its log has the cause."}
}

// challenge puts the error under the scheme that the token came by (RFC 9449
// §7.2). A request with no token is told of each scheme that it could use.
func (s *Server) challenge(header http.Header, from arrival, body errorBody) {
	parameters := "realm=" + strconv.Quote(s.name)
	add := func(name string, values ...string) {
		if value := strings.Join(values, " "); value != "" {
			parameters += ", " + name + "=" + strconv.QuoteToASCII(value)
		}
	}
	add("error", body.OAuthError)
	add("error_description", body.OAuthDescription)
	add("scope", body.RequiredScopes...)
	if stepUp := body.AuthorizationParameters; stepUp != nil { // RFC 9470 §3
		add("scope", stepUp.RequiredScopes...)
		if stepUp.MFA {
			add("acr_values", MFAProfile)
		}
		add("max_age", stepUp.query().Get("max_age"))
	}
	if s.servesMetadata.Load() {
		add("resource_metadata", s.metadataAddress(from.target))
	}
	header.Del("WWW-Authenticate")
	if !from.asDPoP {
		header.Add("WWW-Authenticate", "Bearer "+parameters)
	}
	if from.asDPoP || s.origin != "" && body.OAuthError == "" {
		add("algs", proofAlgorithms()...)
		header.Add("WWW-Authenticate", dpop.Scheme+" "+parameters)
	}
}
