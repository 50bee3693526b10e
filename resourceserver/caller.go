package resourceserver

import (
	"slices"
	"time"
)

// A Caller is the person, or the client acting as itself, behind a token.
type Caller struct {
	// Subject is the id of the effective identity: the primary one, or the
	// linked one from the provider that this service requires.
	Subject string
	// Username, Name and Email describe that identity, for display. A username
	// can pass to someone else; the other two may be empty.
	Username string
	Name     string
	Email    string
	// ClientID is the app or service that holds the token.
	ClientID string
	// Scopes are what the token allows at this service.
	Scopes []string
	// Expiry is when the token ends, unless it is revoked first.
	Expiry time.Time
	// Identities are all those linked in the account, the effective one included.
	Identities []Identity
	// Session says which of them actually signed in.
	Session Session
	// AuthTime, ACR and AMR sum up the Session, as OpenID Connect would. To decide by them, use [Caller.Check].
	AuthTime time.Time
	ACR      string
	AMR      []string
	// Actors are the client ids through which the request was delegated (RFC 8693
	// §4.1): ClientID first, and the app last. It is empty if an app calls directly.
	Actors []string
	// GroupIDs are the person's groups, if the token's scope depends on the scope "groups"
	// and she has allowed that. [Caller.Groups] asks for them instead, and can ask for consent.
	GroupIDs []string
	// KeyThumbprint names the key that a DPoP-bound token is tied to, and that the caller has proved it holds.
	KeyThumbprint string

	server *Server
	// A pointer, so that printing a Caller shows an address and not the token.
	token *string
	// admittedScope is this service's scope under which a missing consent is asked for.
	admittedScope string
	arrival       arrival
}

// A Session records the sign-ins behind a token. It is empty for a client
// acting as itself.
type Session struct {
	ID string
	// Authentications are keyed by identity id.
	Authentications map[string]Authentication
}

// An Authentication is one sign-in with one identity.
type Authentication struct {
	Time       time.Time
	ProviderID string
	// ACR and AMR are the OpenID Connect authentication context class and
	// methods, where the provider reported them.
	ACR string
	AMR []string
}

// HasScope reports whether the token has the scope.
func (c *Caller) HasScope(scope string) bool { return slices.Contains(c.Scopes, scope) }

// HasIdentity reports whether the identity with this id is the caller's. Rights
// given to any linked identity belong to the person, so check access lists with
// this and not against Subject.
func (c *Caller) HasIdentity(id string) bool {
	id = lowerASCII(id)
	return slices.ContainsFunc(c.Identities, func(identity Identity) bool { return identity.ID == id })
}
