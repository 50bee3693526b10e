package web

import (
	"slices"
	"strconv"
	"time"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

type allowedApp struct {
	ID, Name, Owner, LastUsed string
	Disabled, Instance        bool
	Provenance                *provenance
	Branches                  []allowedBranch
	Named                     []namedGrant

	lastUsed    time.Time
	identityIDs map[string]bool
}

type allowedBranch struct {
	ID                 int64
	Name, Server, As   string
	Optional, WhenAway bool
	WordsBy            *provenance
	Children           []allowedBranch
}

type namedGrant struct{ LoginID, Label, Created, LastUsed string }

func (p *Pages) consents(v *visitor) (edge.Reply, error) {
	apps, err := p.appsOf(v, v.account)
	if err != nil {
		return edge.Reply{}, err
	}
	named, err := p.Grants.NamedGrants(v.Context(), v.account.ID)
	if err != nil {
		return edge.Reply{}, err
	}
	for _, app := range apps {
		for _, n := range named {
			if n.ClientID == app.ID {
				app.Named = append(app.Named, namedGrant{LoginID: n.LoginID, Label: n.Label, Created: p.ago(n.CreatedAt), LastUsed: p.ago(n.LastUsedAt)})
			}
		}
	}
	return showAccountPage(p, v, "consents", "consents", apps, nil)
}

// appsOf lists what an account has allowed, the app used last first.
func (p *Pages) appsOf(v *visitor, account *identity.Account) ([]*allowedApp, error) {
	forest, err := p.Consents.Load(v.Context(), account.ID)
	if err != nil {
		return nil, err
	}
	var apps []*allowedApp
	for _, root := range forest.All {
		if root.Parent != nil || slices.ContainsFunc(apps, func(app *allowedApp) bool { return app.ID == root.ClientID }) {
			continue
		}
		client, err := p.Registry.AnyClient(v.Context(), root.ClientID)
		if err != nil {
			return nil, err
		}
		if client == nil {
			// An instance has expired, and its consents will be purged with it.
			continue
		}
		app := &allowedApp{ID: client.ID, Name: client.Name, Owner: client.Owner, Disabled: !client.Enabled, identityIDs: map[string]bool{}}
		app.Instance = client.Template != nil
		if app.Provenance, err = p.provenanceOf(v, client, client.RedirectURIs...); err != nil {
			return nil, err
		}
		if app.Branches, err = p.viewBranches(v, account, app, forest.Roots(client.ID)); err != nil {
			return nil, err
		}
		app.LastUsed = p.ago(app.lastUsed)
		apps = append(apps, app)
	}
	slices.SortStableFunc(apps, func(a, b *allowedApp) int { return b.lastUsed.Compare(a.lastUsed) })
	return apps, nil
}

func (p *Pages) viewBranches(v *visitor, account *identity.Account, app *allowedApp, consents []*consent.Consent) ([]allowedBranch, error) {
	var branches []allowedBranch
	for _, c := range consents {
		scope, err := p.Registry.ScopeByID(v.Context(), c.ScopeID)
		if scope == nil {
			return nil, err
		}
		server, err := p.Registry.AnyClient(v.Context(), c.ServerID)
		if server == nil {
			return nil, err
		}
		app.identityIDs[c.IdentityID] = true
		if c.LastUsedAt.After(app.lastUsed) {
			app.lastUsed = c.LastUsedAt
		}
		branch := allowedBranch{ID: c.ID, Name: scope.Name, Optional: c.Optional}
		if branch.WordsBy, err = p.provenanceOf(v, server); err != nil {
			return nil, err
		}
		if server.ID != registry.AuthServerID {
			branch.Server, branch.WhenAway = server.Name, c.Parent == nil && c.AllowsRefresh
		}
		if effective := account.Identity(c.IdentityID); effective != nil && effective != account.Primary() {
			branch.As = effective.Username
		}
		if branch.Children, err = p.viewBranches(v, account, app, c.Children); err != nil {
			return nil, err
		}
		branches = append(branches, branch)
	}
	return branches, nil
}

// revoke withdraws whichever one thing the button named.
func (p *Pages) revoke(v *visitor) (edge.Reply, error) {
	branch, err := strconv.ParseInt(v.param("branch"), 10, 64)
	switch {
	case err == nil:
		err = p.Consents.WithdrawBranch(v.Context(), v.account.ID, branch)
	case v.param("app") != "":
		err = p.Consents.WithdrawApp(v.Context(), v.account.ID, v.param("app"))
	case v.param("login") != "":
		err = p.Grants.RevokeNamed(v.Context(), v.account.ID, v.param("login"))
	default:
		err = refusal.New(refusal.InvalidRequest, "The form did not say what to revoke.")
	}
	return p.done(v, consentsPath, "revoked"), err
}
