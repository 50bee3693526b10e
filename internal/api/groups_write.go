package api

import (
	"encoding/json"
	"errors"
	"net/http"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// clearable is a field that null empties, and that is left as it is when absent.
type clearable[T any] struct {
	given bool
	value T
}

func (c *clearable[T]) UnmarshalJSON(text []byte) error {
	c.given = true
	return json.Unmarshal(text, &c.value)
}

func (c clearable[T]) applyTo(field *T) {
	if c.given {
		*field = c.value
	}
}

// unlessNull sets a field that cannot be empty.
func unlessNull[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

type groupTextsInput struct {
	Name        *string           `json:"name"`
	Description clearable[string] `json:"description"`
	Terms       clearable[string] `json:"terms_and_conditions"`
}

func (in groupTextsInput) applyTo(g *groups.Group) {
	unlessNull(&g.Name, in.Name)
	in.Description.applyTo(&g.Description)
	in.Terms.applyTo(&g.Terms)
}

type groupPoliciesInput struct {
	Visibility        *string           `json:"group_visibility"`
	MembersVisibility *string           `json:"group_members_visibility"`
	JoinRequests      *bool             `json:"join_requests"`
	SignupFields      *[]string         `json:"signup_fields"`
	HighAssurance     *bool             `json:"is_high_assurance"`
	AssuranceSeconds  clearable[*int64] `json:"authentication_assurance_timeout"`
}

func (in groupPoliciesInput) applyTo(g *groups.Group) {
	p := &g.Policies
	unlessNull(&p.Visibility, in.Visibility)
	unlessNull(&p.MembersVisibility, in.MembersVisibility)
	unlessNull(&p.JoinRequests, in.JoinRequests)
	unlessNull(&p.SignupFields, in.SignupFields)
	unlessNull(&p.HighAssurance, in.HighAssurance)
	in.AssuranceSeconds.applyTo(&p.AssuranceSeconds)
}

type newGroupInput struct {
	groupTextsInput
	ParentID *string            `json:"parent_id"`
	Policies groupPoliciesInput `json:"policies"`
}

func (a *API) createGroup(r *edge.Request, by groups.Caller) (edge.Reply, error) {
	var body newGroupInput
	if err := readGroupsBody(r, &body); err != nil {
		return edge.Reply{}, err
	}
	var parentID string
	if body.ParentID != nil {
		var ok bool
		if parentID, ok = registry.CanonicalID(*body.ParentID); !ok {
			return edge.Reply{}, groups.Invalid("A group's id is a UUID.", "parent_id")
		}
	}
	created, err := a.Groups.Create(r.Context(), by, parentID, func(g *groups.Group) {
		body.applyTo(g)
		body.Policies.applyTo(g)
	})
	if field, ok := errors.AsType[groups.BadField](err); ok && !slices.Contains([]string{"name", "description", "terms_and_conditions"}, field[0]) {
		err = groups.Invalid(refusal.As(err).Description, "policies", field[0])
	}
	if err != nil {
		return edge.Reply{}, err
	}
	return edge.JSON(viewMyGroup(created)).WithStatus(http.StatusCreated), nil
}

func (a *API) updateGroup(r *edge.Request, call groupCall) (edge.Reply, error) {
	var body struct {
		groupTextsInput
		SubscriptionVerified *string `json:"subscription_admin_verified_id"`
	}
	extras, err := readGroupExtras(r)
	if err == nil {
		err = readGroupsBody(r, &body)
	}
	if err != nil {
		return edge.Reply{}, err
	}
	if body.SubscriptionVerified != nil {
		return edge.Reply{}, errNoSubscriptions
	}
	updated, err := a.Groups.Update(r.Context(), call.by, call.id, body.applyTo)
	if err != nil {
		return edge.Reply{}, err
	}
	view, err := a.viewGroupWith(r, updated, extras)
	return edge.JSON(view), err
}

func (a *API) setGroupPolicies(r *edge.Request, call groupCall) (edge.Reply, error) {
	var body groupPoliciesInput
	if err := readGroupsBody(r, &body); err != nil {
		return edge.Reply{}, err
	}
	updated, err := a.Groups.Update(r.Context(), call.by, call.id, body.applyTo)
	if err != nil {
		return edge.Reply{}, err
	}
	return edge.JSON(viewGroupPolicies(updated.Group.Policies)), nil
}

func (a *API) deleteGroup(r *edge.Request, call groupCall) (edge.Reply, error) {
	deleted, err := a.Groups.Delete(r.Context(), call.by, call.id)
	if err != nil {
		return edge.Reply{}, err
	}
	return edge.JSON(viewGroup(deleted)), nil
}
