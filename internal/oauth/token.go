package oauth

import (
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/dpop"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const grantPassword = "password"

var grantTypes = []string{
	registry.GrantCode, registry.GrantRefresh, registry.GrantClient, globus.DependentGrant, registry.GrantDevice, registry.GrantExchange, grantPassword,
}

func (e *Endpoints) token(r *edge.Request, client edge.Client) (edge.Reply, error) {
	r.ReplyHeader.Set("Pragma", "no-cache")
	kind, err := required(r, "grant_type")
	if err != nil {
		return edge.Reply{}, err
	}
	if !slices.Contains(grantTypes, kind) {
		return edge.Reply{}, refusal.New(refusal.UnsupportedGrantType, "The grant types supported are: %s.", strings.Join(grantTypes, ", "))
	}
	if kind != grantPassword {
		if err := client.CheckGrantType(kind); err != nil {
			return edge.Reply{}, err
		}
	}
	to, err := e.recipient(r, client)
	if err != nil {
		return edge.Reply{}, err
	}
	if to.Thumbprint == "" && client.Protocol.RequireDPoP {
		return edge.Reply{}, refusal.New(refusal.InvalidDPoPProof, "This client must send a DPoP proof with each token request.")
	}
	switch kind {
	case registry.GrantCode:
		return e.redeemCode(r, to)
	case registry.GrantRefresh:
		return e.refresh(r, to)
	case registry.GrantClient:
		return e.clientCredentials(r, to, client.Credential)
	case globus.DependentGrant:
		return e.dependentTokens(r, to)
	case registry.GrantDevice:
		return e.pollDevice(r, to)
	case registry.GrantExchange:
		return e.exchange(r, to)
	}
	return e.password(r, to)
}

// recipient reads what any grant can come with: resource indicators (RFC 8707 §2.2), and a DPoP proof (RFC 9449 §5).
func (e *Endpoints) recipient(r *edge.Request, client edge.Client) (to grant.Recipient, err error) {
	const maxTargets = 20
	to.Client = client.Client
	for _, resource := range r.Posted["resource"] {
		if resource == "" {
			continue
		}
		if err := config.CheckResource(resource); err != nil {
			return to, refusal.New(refusal.InvalidTarget, "The resource %v.", err)
		}
		to.Targets = append(to.Targets, resource)
	}
	// RFC 8693 has audience only for an exchange. Clients from the grid send it with any grant.
	for _, audiences := range r.Posted["audience"] {
		to.Targets = append(to.Targets, strings.Fields(audiences)...)
	}
	if len(to.Targets) > maxTargets {
		return to, refusal.New(refusal.InvalidTarget, "A request can name at most %d resources.", maxTargets)
	}
	if r.Header.Get(dpop.Scheme) != "" {
		to.Thumbprint, err = e.Credentials.Possession.Proof(r.Request, client.Client, "")
	}
	return to, err
}

func (e *Endpoints) redeemCode(r *edge.Request, to grant.Recipient) (edge.Reply, error) {
	code, err := required(r, "code")
	if err != nil {
		return edge.Reply{}, err
	}
	const allConsented = "include_consented_scopes"
	from := r.Query
	if r.Posted.Has(allConsented) {
		from = r.Posted
	}
	everything, err := edge.Flag(from, allConsented, false)
	if err != nil {
		return edge.Reply{}, err
	}
	issued, login, err := e.Grants.RedeemCode(r.Context(), to, grant.Redemption{
		// A code that was pasted often brings a space or a line end with it.
		Code: strings.TrimSpace(code), RedirectURI: r.Posted.Get("redirect_uri"), Verifier: r.Posted.Get("code_verifier"), AllConsented: everything,
	})
	if err != nil {
		return edge.Reply{}, err
	}
	return e.tokenReply(r.Context(), to.Client, issued, login.State, login.Nonce)
}

func (e *Endpoints) refresh(r *edge.Request, to grant.Recipient) (edge.Reply, error) {
	text, err := required(r, "refresh_token")
	if err != nil {
		return edge.Reply{}, err
	}
	asked, _, err := registry.ParseScopes(r.Posted.Get("scope"), "")
	if err != nil {
		return edge.Reply{}, err
	}
	issued, err := e.Grants.Refresh(r.Context(), to, text, asked)
	if err != nil {
		return edge.Reply{}, err
	}
	return e.tokenReply(r.Context(), to.Client, issued, "", "")
}

func (e *Endpoints) clientCredentials(r *edge.Request, to grant.Recipient, credential registry.Credential) (edge.Reply, error) {
	asked, _, err := registry.ParseScopes(r.Posted.Get("scope"), "")
	if err != nil {
		return edge.Reply{}, err
	}
	issued, err := e.Grants.ForClient(r.Context(), to, credential, asked)
	if err != nil {
		return edge.Reply{}, err
	}
	return e.tokenReply(r.Context(), to.Client, issued, "", "")
}
