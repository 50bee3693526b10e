package edge

import (
	"cmp"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/dpop"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Authorization returns the token in a request's header, if it has one, and whether it came under the DPoP scheme.
func (r *Request) Authorization() (token string, withProof bool) {
	scheme, rest, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if withProof = strings.EqualFold(scheme, dpop.Scheme); !withProof && !strings.EqualFold(scheme, "Bearer") {
		return "", false
	}
	return strings.TrimSpace(rest), withProof
}

// Bearer returns the request's access token for Lanyard's own API (RFC 6750 §2.1, §2.2, RFC 9449 §7).
func (c Credentials) Bearer(r *Request) (*grant.Active, error) {
	return c.BearerFor(r, globus.AuthServer)
}

// BearerFor is Bearer for any resource server that Lanyard itself runs.
func (c Credentials) BearerFor(r *Request, server string) (*grant.Active, error) {
	text, withProof := r.Authorization()
	if posted := r.Posted.Get("access_token"); posted != "" && text != "" {
		return nil, refusal.New(refusal.InvalidRequest, "Send the access token in the header or in the form, not both.")
	} else if text = cmp.Or(text, posted); text == "" {
		return nil, refusal.New(refusal.Unauthorized, "Send an access token in the header Authorization: Bearer.")
	}
	active, err := c.Grants.Inspect(r.Context(), text)
	switch {
	case err != nil:
		return nil, err
	case active == nil:
		return nil, refusal.New(refusal.InvalidToken, "The access token is not valid: it has expired, was revoked, or was not issued here.")
	case active.Server.ResourceServer != server:
		return nil, refusal.New(refusal.InvalidToken,
			"That token is for %s. Use the one whose resource_server is %s.", active.Server.ResourceServer, server)
	case active.Thumbprint != "" && !withProof:
		return nil, refusal.New(refusal.InvalidToken, "That token is bound to a key. Send it under Authorization: DPoP, with a proof.")
	}
	r.ClientID = active.Client.ID
	if !withProof {
		return active, nil
	}
	thumbprint, err := c.Possession.Proof(r.Request, active.Client, text)
	if err == nil && thumbprint != active.Thumbprint {
		err = refusal.New(refusal.InvalidToken, "That token is not bound to the key of the DPoP proof.")
	}
	if err != nil {
		return nil, err
	}
	return active, nil
}

// NeedScope is the refusal of a token that lacks a scope.
func NeedScope(scope string) error {
	refused := refusal.New(refusal.InsufficientScope, "This needs a token with the scope %s.", scope)
	refused.Scopes = []string{scope}
	return refused
}
