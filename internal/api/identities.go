package api

import (
	"errors"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

type identityView struct {
	ID           string  `json:"id"`
	Username     string  `json:"username"`
	Name         *string `json:"name"`
	Email        *string `json:"email"`
	Organization *string `json:"organization"`
	Provider     string  `json:"identity_provider"`
	Type         string  `json:"identity_type"`
	Status       string  `json:"status"`
}

func viewIdentity(who *identity.Identity) identityView {
	profile := who.PublicProfile()
	return identityView{
		ID: who.ID, Username: who.Username, Provider: who.ProviderID, Type: "login", Status: who.PublicStatus(),
		Name: edge.OrNull(profile.Name), Email: edge.OrNull(profile.Email), Organization: edge.OrNull(profile.Organization),
	}
}

func (a *API) identities(r *edge.Request, by caller) (edge.Reply, error) {
	ids, usernames, err := idsOr(r.Query, "usernames")
	if err != nil {
		return edge.Reply{}, err
	}
	// Clients from before the flag existed count on provisioning.
	provision, err := edge.Flag(r.Query, "provision", true)
	if err != nil {
		return edge.Reply{}, err
	}
	var found []*identity.Identity
	switch {
	case len(usernames) == 0:
		found, err = a.Directory.ByIDs(r.Context(), ids)
	case provision:
		found, err = a.Directory.Provision(r.Context(), usernames, by.account.ID, by.clientID)
	default:
		found, err = a.Directory.ByUsernames(r.Context(), usernames)
	}
	if err != nil {
		return edge.Reply{}, err
	}

	reply := struct {
		Identities []identityView `json:"identities"`
		Included   *providersView `json:"included,omitempty"`
	}{Identities: []identityView{}}
	for _, who := range found {
		reply.Identities = append(reply.Identities, viewIdentity(who))
	}
	reply.Included, err = a.included(r, found...)
	return edge.JSON(reply), err
}

func (a *API) identity(r *edge.Request, _ caller) (edge.Reply, error) {
	id, _ := registry.CanonicalID(r.PathValue("id"))
	who, err := a.Directory.Identity(r.Context(), id)
	if errors.Is(err, database.ErrNotFound) {
		err = refusal.New(refusal.NotFound, "No identity has that id.")
	}
	if err != nil {
		return edge.Reply{}, err
	}
	included, err := a.included(r, who)
	return edge.JSON(struct {
		Identity identityView   `json:"identity"`
		Included *providersView `json:"included,omitempty"`
	}{viewIdentity(who), included}), err
}

func (a *API) setPrivacy(r *edge.Request, by caller) (edge.Reply, error) {
	id, _ := registry.CanonicalID(r.PathValue("id"))
	if by.account.Identity(id) == nil {
		return edge.Reply{}, refusal.New(refusal.Forbidden, "You can hide or show only your own identities.")
	}
	var body struct {
		Identity struct {
			Private *bool `json:"private"`
		} `json:"identity"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return edge.Reply{}, err
	}
	if body.Identity.Private == nil {
		return edge.Reply{}, refusal.New(refusal.InvalidRequest, `Send {"identity": {"private": true}}, or false.`)
	}
	if err := a.Directory.SetPrivate(r.Context(), by.account.ID, id, *body.Identity.Private); err != nil {
		return edge.Reply{}, err
	}
	return identityReply(a.Directory.Identity(r.Context(), id))
}

func (a *API) included(r *edge.Request, identities ...*identity.Identity) (*providersView, error) {
	if !slices.Contains(edge.List(r.Query, "include"), "identity_provider") {
		return nil, nil
	}
	ids := make([]string, len(identities))
	for i, who := range identities {
		ids[i] = who.ProviderID
	}
	return a.viewProviders(r.Context(), ids)
}
