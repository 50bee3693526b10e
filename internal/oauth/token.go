package oauth

import (
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const grantPassword = "password"

var grantTypes = []string{registry.GrantCode, registry.GrantRefresh, registry.GrantClient, globus.DependentGrant, grantPassword}

func (e *Endpoints) token(r *edge.Request, client edge.Client) (edge.Reply, error) {
	r.ReplyHeader.Set("Pragma", "no-cache")
	kind, err := required(r, "grant_type")
	if err != nil {
		return edge.Reply{}, err
	}
	if slices.Contains(registry.Hybrid.GrantTypes(), kind) {
		if err := client.CheckGrantType(kind); err != nil {
			return edge.Reply{}, err
		}
	}
	switch kind {
	case registry.GrantCode:
		return e.redeemCode(r, client)
	case registry.GrantRefresh:
		return e.refresh(r, client)
	case registry.GrantClient:
		return e.clientCredentials(r, client)
	case globus.DependentGrant:
		return e.dependentTokens(r, client)
	case grantPassword:
		return e.password(r, client)
	}
	return edge.Reply{}, refusal.New(refusal.UnsupportedGrantType, "The grant types supported are: %s.", strings.Join(grantTypes, ", "))
}

func (e *Endpoints) redeemCode(r *edge.Request, client edge.Client) (edge.Reply, error) {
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
	issued, login, err := e.Grants.RedeemCode(r.Context(), client.Client, grant.Redemption{
		// A code that was pasted often brings a space or a line end with it.
		Code: strings.TrimSpace(code), RedirectURI: r.Posted.Get("redirect_uri"), Verifier: r.Posted.Get("code_verifier"), AllConsented: everything,
	})
	if err != nil {
		return edge.Reply{}, err
	}
	return e.tokenReply(r.Context(), client.Client, issued, login.State, login.Nonce)
}

func (e *Endpoints) refresh(r *edge.Request, client edge.Client) (edge.Reply, error) {
	text, err := required(r, "refresh_token")
	if err != nil {
		return edge.Reply{}, err
	}
	asked, _, err := registry.ParseScopes(r.Posted.Get("scope"), "")
	if err != nil {
		return edge.Reply{}, err
	}
	issued, err := e.Grants.Refresh(r.Context(), client.Client, text, asked.Names())
	if err != nil {
		return edge.Reply{}, err
	}
	return e.tokenReply(r.Context(), client.Client, []grant.Issued{issued}, "", "")
}

func (e *Endpoints) clientCredentials(r *edge.Request, client edge.Client) (edge.Reply, error) {
	asked, _, err := registry.ParseScopes(r.Posted.Get("scope"), "")
	if err != nil {
		return edge.Reply{}, err
	}
	issued, err := e.Grants.ForClient(r.Context(), client.Client, client.Credential, asked)
	if err != nil {
		return edge.Reply{}, err
	}
	return e.tokenReply(r.Context(), client.Client, issued, "", "")
}

func (e *Endpoints) dependentTokens(r *edge.Request, client edge.Client) (edge.Reply, error) {
	text, err := required(r, "token")
	if err != nil {
		return edge.Reply{}, err
	}
	asked, offline, err := registry.ParseScopes(r.Posted.Get("scope"), r.Posted.Get("access_type"))
	if err != nil {
		return edge.Reply{}, err
	}
	issued, err := e.Grants.Delegate(r.Context(), client.Client, text, asked, offline)
	if err != nil {
		return edge.Reply{}, err
	}
	views, err := e.tokenViews(r.Context(), issued, "")
	return edge.JSON(views), err
}
