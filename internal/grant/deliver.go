package grant

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// Recipient is a client at the token endpoint, and how it wants its tokens.
type Recipient struct {
	*registry.Client
	// Thumbprint is that of the key which it has proved it holds (RFC 9449), or empty.
	Thumbprint string
	// Targets are its resource and audience parameters. They name the server whose token it wants first.
	Targets []string
}

// Minted is the tokens for one resource server, before Deliver has given them a form.
type Minted struct {
	grant   *Grant
	access  token.Access
	refresh *token.Refresh
	details []string
}

// Issued is the tokens for one resource server.
type Issued struct {
	Grant       *Grant
	Server      *registry.Client
	AccessToken string
	// RefreshToken is empty unless the grant is offline.
	RefreshToken string
	// Scopes are spelled as a client asks for them, paths and all.
	Scopes []string
	// Paths has those that were asked for.
	Paths               []string
	IssuedAt, ExpiresAt time.Time
	// Bound is set if the access token is no use without the recipient's key.
	Bound bool
}

var errManyTargets = refusal.New(refusal.InvalidTarget, "A token is for one resource server, and the request names several.")

// Deliver encodes tokens, the target's first. A signed token that would allow
// nothing is left out, unless it is the target's or there is no other.
func (i *Issuer) Deliver(ctx context.Context, to Recipient, minted []Minted) ([]Issued, error) {
	target, err := findTarget(ctx, i, to, minted, func(m Minted) string { return m.grant.ServerID })
	if err != nil {
		return nil, err
	}
	issued := make([]Issued, 0, len(minted))
	var refused error
	for _, m := range minted {
		switch one, err := i.encode(ctx, to, m); {
		case errors.Is(err, errAllowsNothing) && m.grant.ServerID != target:
			refused = cmp.Or(refused, err)
		case err != nil:
			return nil, err
		case m.grant.ServerID == target:
			issued = slices.Insert(issued, 0, one)
		default:
			issued = append(issued, one)
		}
	}
	if len(issued) == 0 {
		return nil, refused
	}
	return issued, nil
}

// findTarget returns the id of the server, among those of some items, that the recipient has named. It is "" if it has named none.
func findTarget[T any](ctx context.Context, i *Issuer, to Recipient, items []T, serverOf func(T) string) (found string, err error) {
	for _, target := range to.Targets {
		id := ""
		for _, item := range items {
			server, err := i.registry.Client(ctx, serverOf(item))
			if err != nil {
				return "", err
			}
			if server != nil && (server.AnswersTo(target) || id == "" && server.ServesAddress(target)) {
				id = server.ID
			}
		}
		switch {
		case id == "":
			return "", refusal.New(refusal.InvalidTarget, "%.200s is not a resource server that this grant has a scope for.", target)
		case found != "" && found != id:
			return "", errManyTargets
		}
		found = id
	}
	return found, nil
}

func serverOfAllowed(a consent.Allowed) string { return a.ServerID }

func (i *Issuer) encode(ctx context.Context, to Recipient, m Minted) (Issued, error) {
	server, err := i.registry.Client(ctx, m.grant.ServerID)
	if server == nil {
		return Issued{}, cmp.Or[error](err, errWithdrawn)
	}
	m.access.Thumbprint = to.Thumbprint
	one := Issued{
		Grant: m.grant, Server: server, Scopes: without(m.grant.Scopes, m.access.Dropped), Paths: m.details,
		IssuedAt: m.access.IssuedAt, ExpiresAt: m.access.ExpiresAt, Bound: to.Thumbprint != "",
	}
	if server.Protocol.Signed == nil {
		one.AccessToken = m.access.Encode(i.keys)
	} else if err := i.sign(ctx, m, &one); err != nil {
		return Issued{}, err
	}
	if m.refresh != nil {
		// RFC 9449 §5: a confidential client's refresh token is tied to its credentials already.
		if to.Public() {
			m.refresh.Thumbprint = to.Thumbprint
		}
		one.RefreshToken = m.refresh.Encode(i.keys)
	}
	return one, nil
}
