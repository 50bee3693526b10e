package authorize

import (
	"context"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// ApproveUnasked issues tokens after a password grant, where there is no page to
// ask on. Each scope must be one that the operator has listed for the client,
// or that the person has allowed it before.
func (a *Authorizer) ApproveUnasked(ctx context.Context, to grant.Recipient, request consent.Request, signIn session.Authentication) ([]grant.Issued, error) {
	plan, err := a.consents.Plan(ctx, request)
	if err != nil {
		return nil, err
	}
	if unmet := plan.Unmet(); unmet != nil {
		return nil, refusal.New(refusal.InvalidGrant, "%s requires an identity that this account does not have. Link one in a browser first.", unmet.By.Name)
	}
	listed, others := *plan, *plan
	listed.Roots, others.Roots = nil, nil
	var lacking []string
	for i, root := range plan.Roots {
		alone := *plan
		alone.Roots = []*consent.Node{root}
		switch {
		case alone.Sufficient() && root.Existing != nil:
			others.Roots = append(others.Roots, root)
		case isListed(request.App, request.Needs[i]):
			listed.Roots = append(listed.Roots, root)
		case !root.Optional:
			lacking = append(lacking, root.Scope.String)
		}
	}
	if lacking != nil {
		return nil, refusal.New(refusal.InvalidScope, "The operator has not listed these scopes for this client, and the user has not "+
			"allowed them, as they are asked for here, in a browser: %s", strings.Join(lacking, " "))
	}

	var minted []grant.Minted
	err = a.db.Write(ctx, func(tx *database.Tx) error {
		login := loginFor(plan, request.Offline)
		if len(listed.Roots) > 0 {
			listed.Automatic = true
			if login.Allowed, err = listed.Record(ctx, tx, func(n *consent.Node) bool { return !n.Unwanted() }); err != nil {
				return err
			}
		}
		if login.Allowed = append(login.Allowed, others.Allowed()...); len(login.Allowed) == 0 {
			return refusal.New(refusal.InvalidScope, "The scope parameter must name at least one scope that this client can have.")
		}
		position := func(allowed consent.Allowed) int {
			return slices.IndexFunc(plan.Roots, func(n *consent.Node) bool { return n.Scope.String == allowed.Scope })
		}
		slices.SortFunc(login.Allowed, func(x, y consent.Allowed) int { return position(x) - position(y) })
		minted, err = a.grants.IssueUnasked(ctx, tx, request.App.ID, request.Account.ID, signIn, login)
		return err
	})
	if err != nil {
		return nil, grant.WithdrawnIfGone(err)
	}
	return a.grants.Deliver(ctx, to, minted)
}

// isListed covers a scope and the dependencies in the file. What the request or a developer has added, the operator has not seen.
func isListed(client *registry.Client, need *registry.Need) bool {
	return slices.Contains(client.PasswordGrantScopes, need.Scope.String) && need.ChosenByOperator()
}

func loginFor(plan *consent.Plan, offline bool) grant.Login {
	login := grant.Login{Offline: offline, Paths: plan.Paths}
	if plan.AppRequirement != nil {
		login.AppIdentityID = plan.AppRequirement.Chosen.ID
	}
	return login
}
