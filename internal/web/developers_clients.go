package web

import (
	"slices"

	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

func ownClientPath(id string) string { return ownClientsPath + "/" + id }

func (w workbench) clientTrail(c *registry.Client) ([]benchLink, error) {
	project, err := w.dev.Project(w.Context(), c.ProjectID)
	if err != nil {
		return nil, err
	}
	return append(projectTrail(project), benchLink{c.OwnName, ownClientPath(c.ID)}), nil
}

type ownClientView struct {
	ownClientRow
	Public, Visible, OnOwnComputer bool
	DNSName, Username              string
	GrantTypes, RedirectURIs       []string
	Required, Preselected          []string
	Issuer, PastePage              string
	Secrets                        []secretRow
	Scopes                         []ownScopeRow
}

type secretRow struct{ ID, Name, Created string }

type ownScopeRow struct{ ID, Name, String string }

func (w workbench) client(own developer.Owned) (edge.Reply, error) {
	c := own.Client()
	trail, err := w.clientTrail(c)
	if err != nil {
		return edge.Reply{}, err
	}
	view := ownClientView{
		ownClientRow: viewOwnClientRow(c), Public: c.Public(), Visible: c.Visible, OnOwnComputer: c.OnOwnComputer(), DNSName: c.DNSName(),
		GrantTypes: c.GrantTypes(), RedirectURIs: c.RedirectURIs,
		Issuer: w.p.Issuer.String(), PastePage: w.p.pastePageURL(),
	}
	if !c.Public() {
		view.Username = c.ID + "@" + globus.ClientDomain
	}
	if view.Required, err = w.p.providerNames(w.visitor, c.RequiredProviders); err != nil {
		return edge.Reply{}, err
	}
	if view.Preselected, err = w.p.providerNames(w.visitor, []string{c.PreselectedProvider}); err != nil {
		return edge.Reply{}, err
	}
	secrets, err := w.dev.Secrets(w.Context(), own)
	if err != nil {
		return edge.Reply{}, err
	}
	for _, secret := range secrets {
		view.Secrets = append(view.Secrets, secretRow{ID: secret.ID, Name: secret.Name, Created: w.p.ago(secret.CreatedAt)})
	}
	scopes, err := w.p.Registry.ScopesOf(w.Context(), c.ID)
	if err != nil {
		return edge.Reply{}, err
	}
	for _, s := range scopes {
		view.Scopes = append(view.Scopes, ownScopeRow{ID: s.ID, Name: s.Name, String: s.String})
	}
	return showBench(w, "client", trail[:len(trail)-1], view, nil)
}

func (w workbench) deleteClient(own developer.Owned) (edge.Reply, error) {
	c := own.Client()
	trail, err := w.clientTrail(c)
	if err != nil {
		return edge.Reply{}, err
	}
	view := benchDeletion{Kind: "client", Name: c.OwnName, Effects: []string{
		"Its tokens, those issued for it, and all that were made from them stop at once.",
		"Its secrets, scopes and child clients are deleted, and so is every consent that people gave it.",
		"Its id, its identity and its scope strings can never be used again.",
	}}
	return w.confirmDeletion(trail, view, projectPath(c.ProjectID), func() error { return w.dev.DeleteClient(w.Context(), own) })
}

// newSecretView has Text only in the reply to the form that made it.
type newSecretView struct{ ClientID, Name, Text string }

func (w workbench) newSecret(own developer.Owned) (edge.Reply, error) {
	trail, err := w.clientTrail(own.Client())
	if err != nil {
		return edge.Reply{}, err
	}
	view := newSecretView{ClientID: own.Client().ID, Name: w.Posted.Get("name")}
	var failure error
	if w.submitted() {
		var secret *registry.Secret
		if secret, failure = w.dev.CreateSecret(w.Context(), own, view.Name); failure == nil {
			view.Text = secret.Text
		}
	}
	return showBench(w, "secret", trail, view, failure)
}

func (w workbench) deleteSecret(own developer.Owned) (edge.Reply, error) {
	trail, err := w.clientTrail(own.Client())
	if err != nil {
		return edge.Reply{}, err
	}
	secrets, err := w.dev.Secrets(w.Context(), own)
	if err != nil {
		return edge.Reply{}, err
	}
	found := slices.IndexFunc(secrets, func(s *registry.Secret) bool { return s.ID == w.PathValue("secret") })
	if found < 0 {
		return edge.Reply{}, registry.ErrNoSecret
	}
	view := benchDeletion{Kind: "secret", Name: secrets[found].Name, Effects: []string{
		"It stops working at once, and so do the tokens that the client got for itself with it.",
		"People’s tokens carry on, and can be refreshed with any of the client’s other secrets.",
	}}
	return w.confirmDeletion(trail, view, ownClientPath(own.Client().ID), func() error {
		_, err := w.dev.DeleteSecret(w.Context(), own, secrets[found].ID)
		return err
	})
}
