package resourceserver

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Far above any token Lanyard issues, and far below the body size at which it
// would refuse the question and so look unavailable.
const maxTokenBytes = 16 << 10

type introspection struct {
	// A pointer, to tell "no" from a reply that is not an introspection at all.
	Active     *bool          `json:"active"`
	TokenType  string         `json:"token_type"`
	Audience   []string       `json:"aud"`
	Scope      string         `json:"scope"`
	ClientID   string         `json:"client_id"`
	Subject    string         `json:"sub"`
	Username   string         `json:"username"`
	Name       string         `json:"name"`
	Email      string         `json:"email"`
	Expires    int64          `json:"exp"`
	Identities []wireIdentity `json:"identity_set_detail"`
	Session    struct {
		ID              string `json:"session_id"`
		Authentications map[string]struct {
			Time     int64    `json:"auth_time"`
			Provider string   `json:"idp"`
			Context  string   `json:"acr"`
			Methods  []string `json:"amr"`
		} `json:"authentications"`
	} `json:"session_info"`
}

// Authenticate does the work of [Server.Require] for a token that arrived some
// other way, such as in gRPC metadata. The error is [ErrInvalidToken],
// [ErrUnavailable] or an [*InsufficientScopeError].
func (s *Server) Authenticate(ctx context.Context, token string, scopes ...string) (*Caller, error) {
	if token == "" || len(token) > maxTokenBytes {
		return nil, ErrInvalidToken
	}
	var reply introspection
	form := url.Values{"token": {token}, "include": {"identity_set_detail,session_info"}}
	if err := s.post(ctx, "/v2/oauth2/token/introspect", form, &reply); err != nil {
		return nil, err
	}
	if err := reply.check(s.name); err != nil {
		return nil, err
	}
	caller := reply.caller()
	for _, scope := range scopes {
		if !caller.HasScope(scope) {
			return nil, &InsufficientScopeError{Scopes: slices.Clone(scopes)}
		}
	}
	caller.server, caller.token = s, &token
	caller.admittedScope = caller.Scopes[0]
	if len(scopes) > 0 {
		caller.admittedScope = scopes[0]
	}
	return caller, nil
}

func (i *introspection) check(serverName string) error {
	switch {
	case i.Active == nil:
		return unusableReply("does not say whether the token is active")
	case !*i.Active:
		return ErrInvalidToken
	case !strings.EqualFold(i.TokenType, "Bearer"):
		return fmt.Errorf("%w: it is not a bearer access token", ErrInvalidToken)
	// Lanyard also vouches for tokens that this service merely holds for use
	// elsewhere, and lists the holder among their audiences. Only the first
	// entry says whom a token is for.
	case len(i.Audience) == 0 || i.Audience[0] != serverName:
		return fmt.Errorf("%w: it was not issued for %s", ErrInvalidToken, serverName)
	case i.Subject == "" || strings.TrimSpace(i.Scope) == "":
		return unusableReply("lacks the token's subject or scope")
	}
	return nil
}

func (i *introspection) caller() *Caller {
	caller := &Caller{
		Subject:  i.Subject,
		Username: i.Username,
		Name:     i.Name,
		Email:    i.Email,
		ClientID: i.ClientID,
		Scopes:   strings.Fields(i.Scope),
		Expiry:   unixTime(i.Expires),
		Session:  Session{ID: i.Session.ID, Authentications: map[string]Authentication{}},
	}
	for _, linked := range i.Identities {
		if identity := linked.identity(); identity.ID != "" {
			caller.Identities = append(caller.Identities, identity)
		}
	}
	if !caller.HasIdentity(i.Subject) {
		caller.Identities = append(caller.Identities, Identity{ID: i.Subject, Username: i.Username, Name: i.Name, Email: i.Email})
	}
	for id, signIn := range i.Session.Authentications {
		caller.Session.Authentications[id] = Authentication{
			Time:       unixTime(signIn.Time),
			ProviderID: signIn.Provider,
			ACR:        signIn.Context,
			AMR:        signIn.Methods,
		}
	}
	return caller
}

// unixTime keeps an absent time recognisable by IsZero.
func unixTime(seconds int64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(seconds, 0)
}
