package oauth

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// claims are the same in userinfo and in the ID token. One with no value is
// left out, not null (OpenID Connect Core §5.3.2).
type claims struct {
	identityClaims
	groupClaims
	PreferredUsername string         `json:"preferred_username,omitempty"`
	EmailVerified     *bool          `json:"email_verified,omitempty"`
	IdentitySet       []linkedClaims `json:"identity_set"`
}

// groupClaims is the view of entitlement.Claims.
type groupClaims struct {
	Groups       []string `json:"groups,omitzero"`
	WLCGGroups   []string `json:"wlcg.groups,omitzero"`
	Entitlements []string `json:"entitlements,omitzero"`
	Affiliations []string `json:"eduperson_scoped_affiliation,omitempty"`
	Assurance    []string `json:"eduperson_assurance,omitempty"`
}

type linkedClaims struct {
	identityClaims
	Username string `json:"username,omitempty"`
}

type identityClaims struct {
	Subject            string `json:"sub"`
	Name               string `json:"name,omitempty"`
	Email              string `json:"email,omitempty"`
	Organization       string `json:"organization,omitempty"`
	Provider           string `json:"identity_provider,omitempty"`
	ProviderName       string `json:"identity_provider_display_name,omitempty"`
	LastAuthentication int64  `json:"last_authentication,omitempty"`
}

func (e *Endpoints) userinfo(r *edge.Request, active *grant.Active) (edge.Reply, error) {
	about, err := e.claimsFor(r.Context(), active.Grant, active.Scopes, nil)
	return edge.JSON(about), err
}

// claimsFor shows the effective identity's profile even if it is private: the
// person has agreed to show it to this very client. The others' stay hidden.
func (e *Endpoints) claimsFor(ctx context.Context, g *grant.Grant, scopes, paths []string) (claims, error) {
	holder, err := e.Grants.HolderOf(ctx, g)
	if err != nil {
		return claims{}, err
	}
	groups, err := holder.Claims(ctx, g.IdentityID, scopes, paths)
	if err != nil {
		return claims{}, err
	}
	account, effective := holder.Account, holder.Account.Identity(g.IdentityID)
	withProfile, withEmail := slices.Contains(scopes, registry.Profile), slices.Contains(scopes, registry.Email)
	own, err := e.describe(ctx, effective, effective.Profile, withProfile, withEmail)
	if err != nil {
		return claims{}, err
	}
	about := claims{identityClaims: own.identityClaims, groupClaims: groupClaims(groups), PreferredUsername: own.Username}
	if about.Email != "" {
		about.EmailVerified = &effective.Profile.EmailVerified
	}

	wholeSet := slices.Contains(scopes, globus.ViewIdentitySet)
	for _, linked := range account.Identities {
		entry, err := e.describe(ctx, linked, linked.PublicProfile(), withProfile || wholeSet, withEmail || wholeSet)
		if err != nil {
			return claims{}, err
		}
		about.IdentitySet = append(about.IdentitySet, entry)
	}
	return about, nil
}

func (e *Endpoints) describe(ctx context.Context, who *identity.Identity, profile identity.Profile, withProfile, withEmail bool) (linkedClaims, error) {
	entry := linkedClaims{identityClaims: identityClaims{Subject: who.ID, LastAuthentication: unixOrZero(who.AuthenticatedAt)}}
	if withEmail {
		entry.Email = profile.Email
	}
	if withProfile {
		provider, err := e.Directory.Provider(ctx, who.ProviderID)
		if err != nil {
			return entry, err
		}
		entry.Username, entry.Name, entry.Organization = who.Username, profile.Name, profile.Organization
		entry.Provider, entry.ProviderName = provider.ID, provider.Name
	}
	return entry, nil
}

func unixOrZero(at time.Time) int64 {
	if at.IsZero() {
		return 0
	}
	return at.Unix()
}
