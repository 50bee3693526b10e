package login

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/oauth2"
)

// token is what one resource server accepts.
type token struct {
	ResourceServer string    `json:"resource_server"`
	Scope          string    `json:"scope"`
	Access         string    `json:"access_token"`
	Refresh        string    `json:"refresh_token,omitempty"`
	Expiry         time.Time `json:"expiry"`
}

// has takes a storage scope with or without its path.
func (t *token) has(scope string) bool {
	return slices.ContainsFunc(strings.Fields(t.Scope), func(held string) bool { return held == scope || strings.HasPrefix(held, scope+":/") })
}

// The b64token of RFC 6750 §2.1. Scripts put a token in a header unexamined.
var bearerSyntax = regexp.MustCompile(`^[A-Za-z0-9._~+/-]+=*$`)

// tokensIn returns the reply's own token, and then its other_tokens.
func tokensIn(reply *oauth2.Token) ([]*token, error) {
	own := &token{Access: reply.AccessToken, Refresh: reply.RefreshToken, Expiry: reply.Expiry}
	own.ResourceServer, _ = reply.Extra("resource_server").(string)
	own.Scope, _ = reply.Extra("scope").(string)
	var others []struct {
		token
		ExpiresIn int64 `json:"expires_in"`
	}
	encoded, err := json.Marshal(reply.Extra("other_tokens"))
	if err != nil || json.Unmarshal(encoded, &others) != nil {
		return nil, errors.New("the reply's other_tokens is not a list of tokens")
	}
	tokens := []*token{own}
	for _, other := range others {
		other.Expiry = time.Now().Add(time.Duration(other.ExpiresIn) * time.Second)
		tokens = append(tokens, &other.token)
	}
	if reply.Type() != "Bearer" || slices.ContainsFunc(tokens, func(t *token) bool { return !bearerSyntax.MatchString(t.Access) }) {
		return nil, errors.New("the reply has something other than a bearer token")
	}
	return tokens, nil
}

// find returns the token for a resource server or a scope. With no name it
// returns the only one that was asked for, or else Lanyard's own.
func (r *record) find(name string) (*token, error) {
	var servers []string
	var asked []*token
	for _, t := range r.Tokens {
		if name != "" && (strings.EqualFold(t.ResourceServer, name) || t.has(name)) {
			return t, nil
		}
		if servers = append(servers, Printable(t.ResourceServer)); !t.has("openid") {
			asked = append(asked, t)
		}
	}
	switch {
	case name != "":
		return nil, fmt.Errorf("there is no token for %s, only for %s; get one with lanyard login --scope", name, strings.Join(servers, ", "))
	case len(asked) == 0:
		return r.Tokens[0], nil
	case len(asked) == 1:
		return asked[0], nil
	}
	return nil, fmt.Errorf("say which token you want: %s", strings.Join(servers, ", "))
}

// Token returns the access token for a resource server or a scope, and its expiry. It
// refreshes one that has less than the lifetime left.
func (a *Account) Token(ctx context.Context, name string, lifetime time.Duration) (access string, expiry time.Time, err error) {
	stored, err := a.peek(ctx)
	if err != nil {
		return "", time.Time{}, err
	}
	if len(stored.Tokens) == 0 {
		return "", time.Time{}, a.notLoggedIn()
	}
	if t, err := stored.find(name); err == nil && time.Until(t.Expiry) > lifetime {
		return t.Access, t.Expiry, nil
	}
	// Someone else may refresh it, or log out, before the lock is ours.
	err = a.locked(ctx, func(stored *record) error {
		if len(stored.Tokens) == 0 {
			return a.notLoggedIn()
		}
		t, err := stored.find(name)
		if err != nil {
			return err
		}
		switch left := time.Until(t.Expiry); {
		case left > lifetime, left > 0 && t.Refresh == "":
		case t.Refresh == "":
			return fmt.Errorf("the token for %s has expired, and its scopes allow no refresh; run lanyard login", Printable(t.ResourceServer))
		default:
			err = a.refresh(ctx, stored, t)
		}
		if err == nil {
			access, expiry = t.Access, t.Expiry
		}
		return err
	})
	return access, expiry, err
}

func (a *Account) refresh(ctx context.Context, stored *record, t *token) error {
	s, err := discover(ctx, a.Issuer, stored.ClientID)
	if err != nil {
		return err
	}
	// An interruption must not come between the server's rotating the token and our saving it.
	reply, err := s.oauth().TokenSource(withClient(context.WithoutCancel(ctx)), &oauth2.Token{RefreshToken: t.Refresh}).Token()
	if err != nil && (codeOf(err) == "" || isPassing(err)) {
		return s.explain(err, t.Refresh)
	}
	if err != nil {
		return fmt.Errorf("%w; run lanyard login", s.explain(err, t.Refresh))
	}
	fresh, err := tokensIn(reply)
	if err != nil {
		return err
	}
	t.Access, t.Refresh, t.Expiry, t.Scope = fresh[0].Access, fresh[0].Refresh, fresh[0].Expiry, cmp.Or(fresh[0].Scope, t.Scope)
	return a.write(stored)
}

// Status is who is logged in, and to what.
type Status struct {
	Issuer   string `json:"issuer"`
	Subject  string `json:"sub"`
	Username string `json:"username"`
	Name     string `json:"name"`
	// Scopes are by resource server.
	Scopes map[string][]string `json:"scopes"`
}

// Status asks the server, so it fails once the login has been revoked.
func (a *Account) Status(ctx context.Context) (*Status, error) {
	access, _, err := a.Token(ctx, "openid", time.Minute)
	if err != nil {
		return nil, err
	}
	s, err := discover(ctx, a.Issuer, "")
	if err != nil {
		return nil, err
	}
	var person struct {
		Subject  string `json:"sub"`
		Username string `json:"preferred_username"`
		Name     string `json:"name"`
	}
	err = call(ctx, s.UserinfoURL, access, nil, &person)
	if statusOf(err) == http.StatusUnauthorized {
		return nil, fmt.Errorf("the login at %s has ended; run lanyard login", a.Issuer)
	}
	if err != nil {
		return nil, s.explain(err, access)
	}
	stored, err := a.peek(ctx)
	if err != nil {
		return nil, err
	}
	status := &Status{Issuer: a.Issuer, Subject: person.Subject, Username: person.Username, Name: person.Name, Scopes: map[string][]string{}}
	for _, t := range stored.Tokens {
		status.Scopes[t.ResourceServer] = strings.Fields(t.Scope)
	}
	return status, nil
}
