package web

import (
	"errors"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

type newcomerView struct {
	Person personView
	// Provider is set if the newcomer must sign in there afresh before linking.
	Provider string
}

func (p *Pages) showNewcomer(v *visitor) (edge.Reply, error) {
	who, err := p.Directory.Identity(v.Context(), v.flow.Newcomer.IdentityID)
	if err != nil {
		return edge.Reply{}, err
	}
	view := newcomerView{Person: viewPerson(who)}
	if !p.SignIn.CanJoin(v.flow) {
		provider, err := p.Directory.Provider(v.Context(), who.ProviderID)
		if err != nil {
			return edge.Reply{}, err
		}
		view.Provider = provider.Slug
	}
	return show(p, v, "newcomer", view), nil
}

func (p *Pages) createAccount(v *visitor) (edge.Reply, error) {
	// After Back, the flow's newcomer may be someone other than the page showed.
	if v.flow.Newcomer == nil || v.flow.Newcomer.IdentityID != v.param("identity") {
		return p.toStep(v, continuePath), nil
	}
	err := p.keepSession(v, func() error { return p.SignIn.CreateAccount(v.Context(), v.flow, &v.browser) })
	return p.toStep(v, continuePath), err
}

type mergeView struct {
	From            string
	Primary         string
	Staying, Moving []string
	// Apps lose the access that the other account gave them.
	Apps []string
	// Factors is set if the other account has second factors.
	Factors bool
}

func (p *Pages) showMerge(v *visitor) (edge.Reply, error) {
	other, err := p.Directory.Account(v.Context(), v.flow.Merge.FromID)
	if errors.Is(err, database.ErrNotFound) || v.flow.Merge.IntoID != v.account.ID {
		return p.dropMerge(v)
	}
	if err != nil {
		return edge.Reply{}, err
	}
	view := mergeView{From: other.ID, Primary: v.account.Primary().Username, Staying: usernames(v.account.Identities), Moving: usernames(other.Identities)}
	view.Factors = !v.flow.Merge.SignIn.FactorAt.IsZero()
	apps, err := p.appsOf(v, other)
	for _, app := range apps {
		view.Apps = append(view.Apps, app.Name)
	}
	return show(p, v, "merge", view), err
}

func (p *Pages) decideMerge(v *visitor) (edge.Reply, error) {
	switch {
	case v.flow.Merge == nil || v.flow.Merge.FromID != v.param("from"):
		return p.toStep(v, continuePath), nil
	case v.param("decision") != "merge":
		return p.dropMerge(v)
	}
	err := p.keepSession(v, func() error { return p.SignIn.ConfirmMerge(v.Context(), v.flow, &v.browser) })
	if err != nil && v.account != nil {
		return p.chooser(v, signin.BeforeLink, err)
	}
	return p.toStep(v, continuePath, "notice", "linked"), err
}

func (p *Pages) dropMerge(v *visitor) (edge.Reply, error) {
	v.flow.Merge = nil
	return p.toStep(v, continuePath), p.SignIn.Save(v.Context(), v.flow)
}
