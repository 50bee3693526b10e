package api

import (
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

func (a *API) registerGroups(router *edge.Router) {
	area := &edge.Area{Router: router, Refuse: refuseFlat, CrossOrigin: true}
	viewer := a.groupsGuard("a token for Groups", globus.MyGroups, globus.MyGroupsMisspelt, globus.GroupsAll)
	edge.Handle(area, "GET /v2/groups/my_groups", viewer, a.myGroups)

	all := a.groupsGuard("a token for Groups with the scope all", globus.GroupsAll)
	edge.Handle(area, "POST /v2/groups", all, a.createGroup)
	edge.Handle(area, "GET /v2/groups/statuses", all, a.groupStatuses)
	edge.Handle(area, "GET /v2/preferences", all, a.groupPreferences)
	edge.Handle(area, "PUT /v2/preferences", all, a.setGroupPreferences)
	edge.Handle(area, "GET /v2/subscription_info/{id}", all, func(*edge.Request, groups.Caller) (edge.Reply, error) {
		return edge.Reply{}, refusal.New(refusal.NotFound, "This service has no subscriptions.")
	})

	// inGroup admits only callers with a right in the group that the path names. A change checks again under the group's lock.
	inGroup := func(right groups.Right) edge.Guard[groupCall] {
		return edge.Guard[groupCall]{Who: all.Who + ", and a right in the group", Admit: func(r *edge.Request) (call groupCall, err error) {
			if call.by, err = all.Admit(r); err != nil {
				return call, err
			}
			var ok bool
			if call.id, ok = registry.CanonicalID(r.PathValue("id")); !ok {
				return call, invalidAt("A group's id is a UUID.", "path", "group_id")
			}
			call.Standing, err = a.Groups.Open(r.Context(), call.by, call.id, right)
			return call, err
		}}
	}
	const group = "/v2/groups/{id}"
	edge.Handle(area, "GET "+group, inGroup(groups.See), a.group)
	edge.Handle(area, "PUT "+group, inGroup(groups.Administer), a.updateGroup)
	edge.Handle(area, "DELETE "+group, inGroup(groups.Administer), a.deleteGroup)
	edge.Handle(area, "POST "+group, inGroup(groups.Approach), a.actOnMembers)
	edge.Handle(area, "GET "+group+"/children", inGroup(groups.See), a.groupChildren)
	edge.Handle(area, "GET "+group+"/policies", inGroup(groups.See), groupPolicies)
	edge.Handle(area, "PUT "+group+"/policies", inGroup(groups.Administer), a.setGroupPolicies)
	edge.Handle(area, "GET "+group+"/membership_fields", inGroup(groups.See), membershipFields)
	edge.Handle(area, "PUT "+group+"/membership_fields", inGroup(groups.See), a.setMembershipFields)
	edge.Handle(area, "PUT "+group+"/subscription_admin_verified", all, func(*edge.Request, groups.Caller) (edge.Reply, error) {
		return edge.Reply{}, errNoSubscriptions
	})
}

var errNoSubscriptions = refusal.New(refusal.Forbidden, "This service has no subscriptions, so a group cannot be verified under one.")

// groupCall is a request about one group.
type groupCall struct {
	*groups.Standing
	by groups.Caller
	id string
}

// groupsGuard admits a token with any of the scopes.
func (a *API) groupsGuard(who string, scopes ...string) edge.Guard[groups.Caller] {
	return edge.Guard[groups.Caller]{Who: who, Admit: func(r *edge.Request) (groups.Caller, error) {
		active, err := a.Credentials.BearerFor(r, globus.GroupsServer)
		if err != nil {
			return groups.Caller{}, err
		}
		if !active.Has(scopes...) {
			refused := refusal.As(edge.NeedScope(scopes[0]))
			refused.Cause = providedScopes(active.Scopes)
			return groups.Caller{}, refused
		}
		signIns, err := a.Credentials.Grants.SignInsBehind(r.Context(), active)
		return groups.Caller{Account: active.Account, Identity: active.Identity, ClientID: active.Client.ID, Authentications: signIns}, err
	}}
}
