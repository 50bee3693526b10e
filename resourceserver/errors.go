package resourceserver

import (
	"errors"
	"fmt"
	"strings"
)

var (
	// ErrInvalidToken means that a token is unknown, has ended, or is for
	// another service. [Server.WriteError] answers 401. Test with [errors.Is].
	ErrInvalidToken = errors.New("resourceserver: the token is not valid")
	// ErrUnavailable means that Lanyard was down or slow, made no sense, or
	// turned away this service's own request. [Server.WriteError] answers 503.
	// Test with [errors.Is].
	ErrUnavailable = errors.New("resourceserver: no usable answer from Lanyard")

	errNoToken         = errors.New("resourceserver: no bearer token")
	errNotAdmitted     = errors.New("resourceserver: the caller did not come from Require or Authenticate")
	errMalformedHeader = errors.New("resourceserver: malformed Authorization header")
)

// An Error is a service's own refusal. [Server.WriteError] shows all of it to the caller.
type Error struct {
	// Status is an HTTP status from 400 to 599.
	Status int
	// Code is for programs, such as "NotShared".
	Code string
	// Message is for people: what happened, and what to do next.
	Message string
}

func (e *Error) Error() string { return e.Code + ": " + e.Message }

// An InsufficientScopeError means that a valid token does not allow this
// request. [Server.WriteError] answers 403.
type InsufficientScopeError struct {
	// Scopes are all those that the request needs.
	Scopes []string
}

func (e *InsufficientScopeError) Error() string {
	return "resourceserver: the token needs the scopes " + strings.Join(e.Scopes, " ")
}

// A ConsentRequiredError means that the person has not allowed something
// further down the chain. [Server.WriteError] answers 403 with the code
// "ConsentRequired", which Globus clients know how to act on.
type ConsentRequiredError struct {
	// RequiredScopes go, unchanged, into the app's next authorization request.
	// Each has the form "this service's scope[what is missing]".
	RequiredScopes []string
}

func (e *ConsentRequiredError) Error() string {
	return "resourceserver: consent is required for " + strings.Join(e.RequiredScopes, " ")
}

// A DownstreamError is another service's refusal or failure.
// [Server.WriteError] answers 502 and passes none of it on; return an [*Error]
// in its place for those the caller should hear about.
type DownstreamError struct {
	Status int
	// Code and Message are that service's own words, if its reply had any.
	Code    string
	Message string
}

// Error leaves out the other service's words, which might quote the token.
func (e *DownstreamError) Error() string {
	return fmt.Sprintf("resourceserver: a downstream service answered %d", e.Status)
}
