package api

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const notAnIdentityID = "An identity's id is a UUID."

type memberActionInput struct {
	IdentityID    string            `json:"identity_id"`
	Role          groups.Role       `json:"role"`
	Reason        string            `json:"status_reason"`
	InviteAddress string            `json:"invite_email_address"`
	Fields        map[string]string `json:"membership_fields"`
}

type memberFailureView struct {
	IdentityID string `json:"identity_id"`
	Code       string `json:"code"`
	Detail     string `json:"detail"`
}

// readMemberActions refuses an action that it does not know: a misspelt removal must not look like a success.
func readMemberActions(r *edge.Request) (asked []string, entries []groups.Entry, err error) {
	var body map[string][]memberActionInput
	if err := readGroupsBody(r, &body); err != nil {
		return nil, nil, err
	}
	asked = slices.Sorted(maps.Keys(body))
	for _, action := range asked {
		if !slices.Contains(groups.Actions, groups.Action(action)) {
			return nil, nil, groups.Invalid(fmt.Sprintf("An action is one of %v.", groups.Actions), action)
		}
		for i, in := range body[action] {
			id, ok := registry.CanonicalID(in.IdentityID)
			if !ok {
				return nil, nil, groups.Invalid(notAnIdentityID, action, strconv.Itoa(i), "identity_id")
			}
			entries = append(entries, groups.Entry{
				Action: groups.Action(action), IdentityID: id, Role: in.Role,
				Details: groups.Details{Reason: in.Reason, InviteAddress: in.InviteAddress, Fields: in.Fields},
			})
		}
	}
	return asked, entries, nil
}

func (a *API) actOnMembers(r *edge.Request, call groupCall) (edge.Reply, error) {
	asked, entries, err := readMemberActions(r)
	if err != nil {
		return edge.Reply{}, err
	}
	results, err := a.Groups.Act(r.Context(), call.by, call.id, entries)
	if err != nil {
		return edge.Reply{}, err
	}
	changed, failed := map[string][]groups.Membership{}, map[string][]memberFailureView{}
	for _, result := range results {
		if action := string(result.Entry.Action); result.Failure == nil {
			changed[action] = append(changed[action], result.Membership)
		} else {
			failed[action] = append(failed[action], memberFailureView{result.Entry.IdentityID, result.Failure.Code, result.Failure.Detail})
		}
	}
	reply := map[string]json.RawMessage{}
	for _, action := range asked {
		if reply[action], err = json.Marshal(viewMemberships(changed[action])); err != nil {
			return edge.Reply{}, err
		}
	}
	// The Globus CLI reports a failure whenever this key is there.
	if len(failed) > 0 {
		reply["errors"], err = json.Marshal(failed)
	}
	return edge.JSON(reply), err
}

// byIdentityID puts an object's keys in the form that ids are stored in.
func byIdentityID[T any](object map[string]T) (map[string]T, error) {
	canonical := map[string]T{}
	for key, value := range object {
		id, ok := registry.CanonicalID(key)
		if !ok {
			return nil, groups.Invalid(notAnIdentityID, key)
		}
		canonical[id] = value
	}
	return canonical, nil
}

func membershipFields(_ *edge.Request, call groupCall) (edge.Reply, error) {
	view := map[string]map[string]string{}
	for _, m := range call.Own(groups.Current...) {
		view[m.IdentityID] = viewMembershipFields(m)
	}
	return edge.JSON(view), nil
}

func (a *API) setMembershipFields(r *edge.Request, call groupCall) (edge.Reply, error) {
	var changes map[string]map[string]string
	err := readGroupsBody(r, &changes)
	if err == nil {
		changes, err = byIdentityID(changes)
	}
	if err == nil {
		err = a.Groups.SetFields(r.Context(), call.by, call.id, changes)
	}
	if err == nil {
		call.Standing, err = a.Groups.Open(r.Context(), call.by, call.id, groups.See)
	}
	if err != nil {
		return edge.Reply{}, err
	}
	return membershipFields(r, call)
}

func (a *API) groupPreferences(r *edge.Request, by groups.Caller) (edge.Reply, error) {
	allowed, err := a.Groups.AllowAdd(r.Context(), by)
	view := map[string]map[string]bool{}
	for id, allow := range allowed {
		view[id] = map[string]bool{"allow_add": allow}
	}
	return edge.JSON(view), err
}

func (a *API) setGroupPreferences(r *edge.Request, by groups.Caller) (edge.Reply, error) {
	var body map[string]json.RawMessage
	if err := readGroupsBody(r, &body); err != nil {
		return edge.Reply{}, err
	}
	// The Python SDK's documentation sends {"allow_add": false}, which can only mean every identity.
	if forAll, ok := body["allow_add"]; ok && len(body) == 1 {
		clear(body)
		for _, id := range by.Account.IdentityIDs() {
			body[id] = slices.Concat([]byte(`{"allow_add":`), forAll, []byte(`}`))
		}
	}
	body, err := byIdentityID(body)
	if err != nil {
		return edge.Reply{}, err
	}
	allowed := map[string]bool{}
	for id, text := range body {
		var preferences struct {
			AllowAdd *bool `json:"allow_add"`
		}
		if json.Unmarshal(text, &preferences) != nil || preferences.AllowAdd == nil {
			return edge.Reply{}, groups.Invalid("Give allow_add as true or false.", id, "allow_add")
		}
		allowed[id] = *preferences.AllowAdd
	}
	if err := a.Groups.SetAllowAdd(r.Context(), by, allowed); err != nil {
		return edge.Reply{}, err
	}
	return a.groupPreferences(r, by)
}
