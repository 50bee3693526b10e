package api

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
)

const maxMembersPage = 5_000

func (a *API) myGroups(r *edge.Request, by groups.Caller) (edge.Reply, error) {
	statuses, err := listAmong(r, "statuses", groups.Statuses)
	if err != nil {
		return edge.Reply{}, err
	}
	if len(statuses) == 0 {
		statuses = []groups.Status{groups.Active}
	}
	// Most services read only the ids, so a lapsed group is listed only for one that asks.
	find := a.Groups.Mine
	if slices.Contains(edge.List(r.Query, "include"), "lapsed") {
		find = a.Groups.MineAndLapsed
	}
	mine, err := find(r.Context(), by, statuses...)
	views := make([]groupView, len(mine))
	for i, st := range mine {
		views[i] = viewMyGroup(st)
	}
	return edge.JSON(views), err
}

// listAmong reads a list parameter, each of whose items must be one of the choices.
func listAmong[T ~string](r *edge.Request, name string, choices []T) ([]T, error) {
	var items []T
	for _, item := range edge.List(r.Query, name) {
		if !slices.Contains(choices, T(item)) {
			return nil, invalidAt(fmt.Sprintf("Each item of %s is one of %v.", name, choices), "query", name)
		}
		items = append(items, T(item))
	}
	return items, nil
}

func (a *API) groupStatuses(r *edge.Request, by groups.Caller) (edge.Reply, error) {
	mine, err := a.Groups.Mine(r.Context(), by, groups.Active)
	if err != nil {
		return edge.Reply{}, err
	}
	counts, err := a.Groups.Counts(r.Context(), mine, groups.Statuses...)
	view := map[string]map[string]int{}
	for id, byStatus := range counts {
		view[id] = map[string]int{}
		for _, status := range groups.Statuses {
			view[id][string(status)] = byStatus[status]
		}
	}
	return edge.JSON(view), err
}

// groupExtras is what a request asks to have included in a group.
type groupExtras struct {
	include []string
	members groups.Query
}

func readGroupExtras(r *edge.Request) (extras groupExtras, err error) {
	extras.include, err = listAmong(r, "include", []string{"memberships", "my_memberships", "policies", "allowed_actions", "child_ids"})
	if err != nil {
		return extras, err
	}
	extras.members = groups.Query{Search: r.Query.Get("q"), After: r.Query.Get("marker")}
	if text := r.Query.Get("limit"); text != "" {
		if extras.members.Limit, err = strconv.Atoi(text); err != nil || extras.members.Limit < 1 || extras.members.Limit > maxMembersPage {
			return extras, invalidAt(fmt.Sprintf("The limit is a number from 1 to %d.", maxMembersPage), "query", "limit")
		}
	}
	extras.members.Statuses, err = listAmong(r, "statuses", groups.Statuses)
	return extras, err
}

// viewGroupWith leaves out what is asked for and is not the caller's to see.
func (a *API) viewGroupWith(r *edge.Request, st *groups.Standing, extras groupExtras) (groupView, error) {
	view := viewGroup(st)
	if slices.Contains(extras.include, "my_memberships") {
		view = viewMyGroup(st)
	}
	if slices.Contains(extras.include, "allowed_actions") {
		view.AllowedActions = map[string][]string{}
		for _, action := range groups.Actions {
			view.AllowedActions[string(action)] = st.Allowed(action)
		}
	}
	if slices.Contains(extras.include, "memberships") {
		// The Globus CLI fails with a traceback if the key is missing.
		view.Memberships = viewMemberships(st.Mine)
	}
	if slices.Contains(extras.include, "memberships") && st.Has(groups.SeeMembers) {
		members, next, err := a.Groups.Members(r.Context(), st, extras.members)
		if errors.Is(err, groups.ErrBadMarker) {
			err = invalidAt(err.Error(), "query", "marker")
		}
		if err != nil {
			return view, err
		}
		view.Memberships, view.NextMarker = viewMemberships(members), next
	}
	if slices.Contains(extras.include, "child_ids") && st.Has(groups.See) {
		children, err := a.Groups.Children(r.Context(), st)
		if err != nil {
			return view, err
		}
		view.ChildIDs = make([]string, len(children))
		for i, child := range children {
			view.ChildIDs[i] = child.Group.ID
		}
	}
	return view, nil
}

func (a *API) group(r *edge.Request, call groupCall) (edge.Reply, error) {
	extras, err := readGroupExtras(r)
	if err != nil {
		return edge.Reply{}, err
	}
	if lapse := extras.withheldBy(call.Standing); lapse != nil && lapse.StepUp() != nil {
		return edge.Reply{}, lapse.Or(nil)
	}
	view, err := a.viewGroupWith(r, call.Standing, extras)
	return edge.JSON(view), err
}

// withheldBy returns a lapse that would empty a list that is asked for. The Globus CLI would take that list at its word.
func (extras groupExtras) withheldBy(st *groups.Standing) *groups.Lapse {
	if lapse := st.Lapse(groups.SeeMembers); lapse != nil && slices.Contains(extras.include, "memberships") {
		return lapse
	}
	if slices.Contains(extras.include, "my_memberships") && !slices.ContainsFunc(st.Mine, groups.Membership.IsCurrent) && st.Role() == "" {
		return st.Renewal()
	}
	return nil
}

func (a *API) groupChildren(r *edge.Request, call groupCall) (edge.Reply, error) {
	extras, err := readGroupExtras(r)
	if err != nil {
		return edge.Reply{}, err
	}
	children, err := a.Groups.Children(r.Context(), call.Standing)
	if err != nil {
		return edge.Reply{}, err
	}
	views := make([]groupView, len(children))
	for i, child := range children {
		if views[i], err = a.viewGroupWith(r, child, extras); err != nil {
			return edge.Reply{}, err
		}
	}
	return edge.JSON(map[string][]groupView{"children": views}), nil
}

func groupPolicies(_ *edge.Request, call groupCall) (edge.Reply, error) {
	return edge.JSON(viewGroupPolicies(call.Group.Policies)), nil
}
