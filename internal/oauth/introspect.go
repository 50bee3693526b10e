package oauth

import (
	"context"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/grant"
)

type activeView struct {
	Active bool `json:"active"`
}

var inactive = edge.JSON(activeView{})

type introspection struct {
	Active    bool     `json:"active"`
	TokenType string   `json:"token_type"`
	Scope     string   `json:"scope"`
	ClientID  string   `json:"client_id"`
	Subject   string   `json:"sub"`
	Username  string   `json:"username"`
	Name      *string  `json:"name"`
	Email     *string  `json:"email"`
	Audience  []string `json:"aud"`
	Issuer    string   `json:"iss"`
	ExpiresAt int64    `json:"exp,omitempty"`
	IssuedAt  int64    `json:"iat,omitempty"`
	NotBefore int64    `json:"nbf,omitempty"`
	CacheID   string   `json:"dependent_tokens_cache_id,omitempty"`

	IdentitySet   []string         `json:"identity_set,omitempty"`
	IdentitiesSet []string         `json:"identities_set,omitempty"`
	Detail        []identityDetail `json:"identity_set_detail,omitempty"`
	Session       *sessionInfo     `json:"session_info,omitempty"`
}

type identityDetail struct {
	ID                 string  `json:"id"`
	Subject            string  `json:"sub"`
	Username           string  `json:"username"`
	Name               *string `json:"name"`
	Email              *string `json:"email"`
	Organization       *string `json:"organization"`
	Provider           string  `json:"identity_provider"`
	ProviderName       string  `json:"identity_provider_display_name"`
	LastAuthentication *int64  `json:"last_authentication"`
	Type               string  `json:"identity_type"`
	Status             string  `json:"status"`
}

type sessionInfo struct {
	ID              *string                       `json:"session_id"`
	Authentications map[string]authenticationView `json:"authentications"`
}

type authenticationView struct {
	AuthTime     int64    `json:"auth_time"`
	Provider     string   `json:"idp"`
	ACR          *string  `json:"acr"`
	AMR          []string `json:"amr"`
	CustomClaims struct{} `json:"custom_claims"`
}

// introspect is RFC 7662. To anyone but its server and its holder, a token is inactive.
func (e *Endpoints) introspect(r *edge.Request, caller edge.Client) (edge.Reply, error) {
	active, err := e.inspectFor(r, caller)
	// A server must never take a refresh token for an access token, even one that it holds itself.
	if active == nil || active.IsRefresh && active.Server.ID == caller.ID {
		return inactive, err
	}
	profile := active.Identity.PublicProfile()
	view := introspection{
		Active: true, TokenType: "Bearer", Scope: strings.Join(active.Scopes, " "), ClientID: active.Client.ID,
		Subject: active.Identity.ID, Username: active.Identity.Username, Name: edge.OrNull(profile.Name), Email: edge.OrNull(profile.Email),
		Audience: audience(active), Issuer: e.issuer, CacheID: active.ID,
		ExpiresAt: unixOrZero(active.ExpiresAt), IssuedAt: unixOrZero(active.IssuedAt), NotBefore: unixOrZero(active.IssuedAt),
	}
	if active.IsRefresh {
		view.TokenType = "refresh_token"
	}
	for _, extra := range slices.Compact(slices.Sorted(slices.Values(edge.List(r.Posted, "include")))) {
		switch extra {
		case "identity_set":
			view.IdentitySet = active.Account.IdentityIDs()
		case "identities_set":
			view.IdentitiesSet = active.Account.IdentityIDs()
		case "identity_set_detail":
			view.Detail, err = e.identityDetails(r.Context(), active)
		case "session_info":
			view.Session, err = e.sessionInfo(r.Context(), active)
		}
		if err != nil {
			return edge.Reply{}, err
		}
	}
	return edge.JSON(view), nil
}

// validate says only whether a token holds.
func (e *Endpoints) validate(r *edge.Request, caller edge.Client) (edge.Reply, error) {
	active, err := e.inspectFor(r, caller)
	return edge.JSON(activeView{Active: active != nil && (!active.IsRefresh || active.Client.ID == caller.ID)}), err
}

// revoke is RFC 7009. It also answers 200 to no token at all, which the Globus CLI sends at logout.
func (e *Endpoints) revoke(r *edge.Request, _ edge.Client) (edge.Reply, error) {
	return inactive, e.Grants.Revoke(r.Context(), subjectToken(r))
}

func (e *Endpoints) inspectFor(r *edge.Request, caller edge.Client) (*grant.Active, error) {
	text, err := required(r, "token")
	if err != nil {
		return nil, err
	}
	active, err := e.Grants.InspectAny(r.Context(), text)
	if active == nil || active.Server.ID != caller.ID && active.Client.ID != caller.ID {
		return nil, err
	}
	return active, nil
}

func audience(active *grant.Active) []string {
	names := append(make([]string, 0, 3), active.Server.ResourceServer)
	for _, id := range []string{active.Client.ID, active.Server.ID} {
		if !slices.Contains(names, id) {
			names = append(names, id)
		}
	}
	return names
}

func (e *Endpoints) identityDetails(ctx context.Context, active *grant.Active) ([]identityDetail, error) {
	details := make([]identityDetail, len(active.Account.Identities))
	for i, linked := range active.Account.Identities {
		provider, err := e.Directory.Provider(ctx, linked.ProviderID)
		if err != nil {
			return nil, err
		}
		profile := linked.PublicProfile()
		details[i] = identityDetail{
			ID: linked.ID, Subject: linked.ID, Username: linked.Username,
			Name: edge.OrNull(profile.Name), Email: edge.OrNull(profile.Email), Organization: edge.OrNull(profile.Organization),
			Provider: provider.ID, ProviderName: provider.Name, LastAuthentication: edge.OrNull(unixOrZero(linked.AuthenticatedAt)),
			Type: "login", Status: linked.PublicStatus(),
		}
	}
	return details, nil
}

func (e *Endpoints) sessionInfo(ctx context.Context, active *grant.Active) (*sessionInfo, error) {
	info := &sessionInfo{ID: edge.OrNull(active.Grant.SessionID), Authentications: map[string]authenticationView{}}
	if info.ID == nil {
		return info, nil
	}
	signIns, err := e.Sessions.Authentications(ctx, *info.ID)
	for _, signIn := range signIns {
		info.Authentications[signIn.IdentityID] = authenticationView{
			AuthTime: signIn.At.Unix(), Provider: signIn.ProviderID, ACR: edge.OrNull(signIn.ACR), AMR: signIn.AMR,
		}
	}
	return info, err
}
