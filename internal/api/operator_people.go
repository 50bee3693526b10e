package api

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/operator"
)

type personDetail struct {
	Identity identityView    `json:"identity"`
	Linked   []identityView  `json:"linked_identities"`
	Apps     []anyClientView `json:"allowed_clients"`
	Browsers int             `json:"signed_in_browsers"`
	Factors  int             `json:"second_factors"`
	Operator bool            `json:"operator"`
}

// viewForOperator shows a hidden profile too.
func viewForOperator(all ...*identity.Identity) []identityView {
	views := make([]identityView, len(all))
	for i, who := range all {
		view, profile := viewIdentity(who), who.Profile
		view.Name, view.Email, view.Organization = edge.OrNull(profile.Name), edge.OrNull(profile.Email), edge.OrNull(profile.Organization)
		views[i] = view
	}
	return views
}

func findPeople(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	found, err := desk.Find(r.Context(), r.Query.Get("q"))
	return edge.JSON(map[string][]identityView{"identities": viewForOperator(found...)}), err
}

type personAction func(*operator.Desk, context.Context, *operator.Person) error

// withPerson replies with the person as they are after the action, which may be nil.
func withPerson(action personAction) func(*edge.Request, *operator.Desk) (edge.Reply, error) {
	return func(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
		who, err := desk.Person(r.Context(), r.PathValue("id"))
		if err == nil && action != nil {
			if err = action(desk, r.Context(), who); err == nil {
				who, err = desk.Person(r.Context(), who.ID)
			}
		}
		if err != nil {
			return edge.Reply{}, err
		}
		return edge.JSON(personDetail{
			Identity: viewForOperator(who.Identity)[0], Linked: viewForOperator(who.Linked...), Apps: viewAnyClients(who.Apps...),
			Browsers: who.Browsers, Factors: who.Factors, Operator: who.Role != nil,
		}), nil
	}
}

func settingRole(isOperator bool) personAction {
	return func(desk *operator.Desk, ctx context.Context, who *operator.Person) error {
		return desk.SetRole(ctx, who, isOperator)
	}
}
