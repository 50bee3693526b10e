package resourceserver

import (
	"cmp"
	"context"
	"net/http"
	"slices"
)

type callerKey struct{}

// Require returns middleware that admits a request only if its token is
// active, was issued for this service, and has every one of the scopes. With no
// scopes, any token for this service will do. The handler finds out who is
// calling from [CallerFrom].
//
// When a dependency lacks consent, the app is told to ask for it under the
// first scope, so put first the one whose work needs other services.
//
// Require panics if a scope is not a single scope name, since no token could
// ever have it.
func (s *Server) Require(scopes ...string) func(http.Handler) http.Handler {
	return s.RequireAssurance(Assurance{}, scopes...)
}

// RequireAssurance is [Server.Require] for a handler that also cares how the
// person signed in. Anyone else is challenged: see [StepUpError]. It panics on
// an assurance that nobody could meet, such as a username in place of an id.
func (s *Server) RequireAssurance(assurance Assurance, scopes ...string) func(http.Handler) http.Handler {
	needs := mustNeed(assurance, scopes)
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			token, from, err := s.readToken(r)
			if err != nil {
				s.writeError(w, from, err)
				return
			}
			caller, err := s.authenticate(r.Context(), token, from, needs)
			if err != nil {
				s.writeError(w, from, err)
				return
			}
			next.ServeHTTP(w, r.WithContext(WithCaller(r.Context(), caller)))
		})
	}
}

// needs are what a handler asks of a token.
type needs struct {
	Assurance
	scopes []string
}

func mustNeed(assurance Assurance, scopes []string) needs {
	assurance, err := assurance.normal()
	if err = cmp.Or(checkScopeNames(scopes), err); err != nil {
		panic(err)
	}
	return needs{assurance, slices.Clone(scopes)}
}

// CallerFrom returns the caller that [Server.Require] admitted, or nil outside
// a protected handler.
func CallerFrom(ctx context.Context) *Caller {
	caller, _ := ctx.Value(callerKey{}).(*Caller)
	return caller
}

// WithCaller returns a context in which [CallerFrom] finds caller. It is for
// middleware built on [Server.Authenticate], and for testing handlers.
func WithCaller(ctx context.Context, caller *Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}
