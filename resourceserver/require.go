package resourceserver

import (
	"context"
	"net/http"
	"slices"
	"strings"
)

type callerKey struct{}

// Require returns middleware that admits a request only if its bearer token is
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
	scopes = slices.Clone(scopes)
	if err := checkScopeNames(scopes); err != nil {
		panic(err)
	}
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			token, err := bearerToken(r)
			if err != nil {
				s.WriteError(w, err)
				return
			}
			caller, err := s.Authenticate(r.Context(), token, scopes...)
			if err != nil {
				s.WriteError(w, err)
				return
			}
			next.ServeHTTP(w, r.WithContext(WithCaller(r.Context(), caller)))
		})
	}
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

// bearerToken reads only the header. Tokens in addresses end up in logs.
func bearerToken(r *http.Request) (string, error) {
	if len(r.Header.Values("Authorization")) > 1 {
		return "", errMalformedHeader
	}
	words := strings.Fields(r.Header.Get("Authorization"))
	switch {
	case len(words) == 0 || !strings.EqualFold(words[0], "Bearer"):
		return "", errNoToken
	case len(words) != 2:
		return "", errMalformedHeader
	}
	return words[1], nil
}
