package entitlement

import (
	"context"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

// Claims are nil unless their scope was allowed, and then may be empty.
type Claims struct {
	Groups       []string `json:"groups,omitzero"`
	WLCGGroups   []string `json:"wlcg.groups,omitzero"`
	Entitlements []string `json:"entitlements,omitzero"`
	Affiliations []string `json:"eduperson_scoped_affiliation,omitempty"`
	// Assurance needs no scope. It says how well the provider knows the person, and nothing about them.
	Assurance []string `json:"eduperson_assurance,omitempty"`
}

// Claims returns those that the scopes give. paths may select WLCG groups, which then come first.
func (h *Holder) Claims(ctx context.Context, identityID string, scopes, paths []string) (c Claims, err error) {
	for _, signIn := range h.SignIns {
		if signIn.IdentityID != identityID {
			continue
		}
		if c.Assurance = signIn.Assurance; slices.Contains(scopes, registry.Affiliation) {
			c.Affiliations = signIn.Affiliations
		}
	}
	for _, name := range scopes {
		if name == registry.Affiliation || !slices.Contains(registry.ClaimScopes, name) {
			continue
		}
		if err := h.readGroups(ctx); err != nil {
			return c, err
		}
		switch name {
		case registry.Groups:
			c.Groups = h.groupIDs()
		case registry.Entitlements:
			c.Entitlements = h.entitlements()
		case registry.WLCGGroups:
			c.WLCGGroups = h.wlcgGroups(scope.PathsOf(paths, name))
		}
	}
	return c, nil
}

func (h *Holder) groupIDs() []string {
	ids := []string{}
	for _, st := range h.standings {
		ids = append(ids, st.Group.ID)
		h.RelyUntil(st.Until())
	}
	return ids
}

// wlcgGroups treats every named group as one of the profile's default groups.
func (h *Holder) wlcgGroups(selected []string) []string {
	var held []string
	for _, named := range h.s.names {
		if h.isIn(named.ID) {
			held = append(held, named.Name)
		}
	}
	names := []string{}
	for _, name := range slices.Concat(selected, held) {
		if slices.Contains(held, name) && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// CheckSelected refuses the selection of a WLCG group that the holder is not in.
func (h *Holder) CheckSelected(ctx context.Context, paths []string) error {
	for _, name := range scope.PathsOf(paths, registry.WLCGGroups) {
		if name == "/" {
			continue
		}
		if err := h.readGroups(ctx); err != nil {
			return err
		}
		if !slices.Contains(h.wlcgGroups(nil), name) {
			return refusal.New(refusal.AccessDenied, "The user is not in the group %.200s.", name)
		}
	}
	return nil
}

// entitlements follows AARC-G069. Each group is there by its id, and by any name that the operator has given it.
func (h *Holder) entitlements() []string {
	all := []string{}
	for _, st := range h.standings {
		h.RelyUntil(st.Until())
		spellings := []string{":" + st.Group.ID}
		for _, named := range h.s.names {
			if named.ID == st.Group.ID {
				spellings = append(spellings, strings.ReplaceAll(named.Name, "/", ":"))
			}
		}
		for _, spelling := range spellings {
			membership := h.s.namespace + ":group" + spelling
			if all = append(all, membership); st.Role() != groups.Member {
				all = append(all, membership+":role="+string(st.Role()))
			}
		}
	}
	return all
}
