package resourceserver

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/dpop"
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
	AuthTime   int64          `json:"auth_time"`
	Context    string         `json:"acr"`
	Methods    []string       `json:"amr"`
	Actor      *actor         `json:"act"`
	Groups     []string       `json:"groups"`
	Key        *struct {
		Thumbprint string `json:"jkt"`
	} `json:"cnf"`
	Evaluations map[string]evaluation `json:"policy_evaluations"`
	// StepUp has the scopes that are withheld until the person signs in as their policies ask.
	StepUp  map[string]authorizationParameters `json:"step_up"`
	Session struct {
		ID              string `json:"session_id"`
		Authentications map[string]struct {
			Time     int64    `json:"auth_time"`
			Provider string   `json:"idp"`
			Context  string   `json:"acr"`
			Methods  []string `json:"amr"`
		} `json:"authentications"`
	} `json:"session_info"`
}

type actor struct {
	ClientID string `json:"sub"`
	Earlier  *actor `json:"act"`
}

type evaluation struct {
	Met bool `json:"evaluation"`
}

// Authenticate does the work of [Server.Require] for a bearer token that arrived
// some other way, such as in gRPC metadata. The error is [ErrInvalidToken],
// [ErrUnavailable], an [*InsufficientScopeError] or a [*StepUpError].
func (s *Server) Authenticate(ctx context.Context, token string, scopes ...string) (*Caller, error) {
	return s.authenticate(ctx, token, arrival{}, needs{scopes: scopes})
}

func (s *Server) authenticate(ctx context.Context, token string, from arrival, needs needs) (*Caller, error) {
	reply, err := s.introspect(ctx, token, needs.Policies)
	if err != nil {
		return nil, err
	}
	if err := reply.admit(s.name, from, needs.scopes); err != nil {
		return nil, err
	}
	caller := reply.caller()
	caller.server, caller.token, caller.arrival = s, &token, from
	caller.admittedScope = caller.Scopes[0]
	if len(needs.scopes) > 0 {
		caller.admittedScope = needs.scopes[0]
	}
	if from.proof != nil {
		if err := s.spendProof(ctx, from.proof); err != nil {
			return nil, err
		}
		caller.KeyThumbprint = from.proof.Thumbprint
	}
	if err := caller.judge(needs.Assurance, reply.Evaluations); err != nil {
		return nil, err
	}
	return caller, nil
}

func (s *Server) introspect(ctx context.Context, token string, policies []string) (*introspection, error) {
	if token == "" || len(token) > maxTokenBytes {
		return nil, ErrInvalidToken
	}
	form := url.Values{"token": {token}, "include": {"identity_set_detail,session_info,step_up"}}
	if len(policies) > 0 {
		form.Set("authentication_policies", strings.Join(policies, ","))
	}
	var reply introspection
	return &reply, s.post(ctx, "/v2/oauth2/token/introspect", form, &reply)
}

// admit returns nil only for an active token for this service, with the scopes.
func (i *introspection) admit(serverName string, from arrival, scopes []string) error {
	var held []string
	if i.Active != nil && !*i.Active && len(i.StepUp) > 0 {
		// Every scope is withheld, so this can end only in a refusal.
		if len(scopes) == 0 {
			scopes = slices.Sorted(maps.Keys(i.StepUp))[:1]
		}
	} else {
		if err := cmp.Or(i.check(serverName), i.checkBinding(from.proof)); err != nil {
			return err
		}
		held = strings.Fields(i.Scope)
	}
	var stepUp *StepUpError
	for _, scope := range scopes {
		parameters, withheld := i.StepUp[scope]
		switch {
		case slices.Contains(held, scope):
		case !withheld:
			return &InsufficientScopeError{Scopes: slices.Clone(scopes)}
		case stepUp == nil:
			stepUp = parameters.stepUp(from)
			stepUp.Scopes = []string{scope}
		default:
			stepUp.Scopes = append(stepUp.Scopes, scope)
		}
	}
	if stepUp != nil {
		return stepUp
	}
	return nil
}

// checkBinding lets a bound token in only with its own key's proof, and never as a bearer token (RFC 9449 §7.2).
func (i *introspection) checkBinding(proof *dpop.Proof) error {
	switch {
	case proof == nil && (i.Key != nil || !strings.EqualFold(i.TokenType, "Bearer")):
		return fmt.Errorf("%w: it is not a bearer access token", ErrInvalidToken)
	case proof != nil && (i.Key == nil || i.Key.Thumbprint != proof.Thumbprint || !strings.EqualFold(i.TokenType, dpop.Scheme)):
		return fmt.Errorf("%w: it is not bound to the proof's key", ErrInvalidToken)
	}
	return nil
}

func (i *introspection) check(serverName string) error {
	switch {
	case i.Active == nil:
		return unusableReply("does not say whether the token is active")
	case !*i.Active:
		return ErrInvalidToken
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
		AuthTime: unixTime(i.AuthTime),
		ACR:      i.Context,
		AMR:      i.Methods,
		GroupIDs: i.Groups,
	}
	for actor := i.Actor; actor != nil; actor = actor.Earlier {
		caller.Actors = append(caller.Actors, actor.ClientID)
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
