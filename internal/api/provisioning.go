package api

import (
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// admitSteward takes a provider's client acting for itself. A token that a person gave that client will not do.
func (a *API) admitSteward(r *edge.Request) (identity.Steward, error) {
	by, err := a.admit(r)
	if err != nil {
		return identity.Steward{}, err
	}
	client, err := a.Credentials.Registry.Client(r.Context(), by.clientID)
	if err != nil {
		return identity.Steward{}, err
	}
	if client == nil || client.OwnProvider == "" || by.account.ID != client.ID {
		return identity.Steward{}, refusal.New(refusal.Forbidden, "Only an identity provider's own client, acting for itself, can manage identities.")
	}
	provider, err := a.Directory.Provider(r.Context(), client.OwnProvider)
	if err == nil && !provider.Enabled {
		err = refusal.New(refusal.Forbidden, "The identity provider %s is disabled.", provider.Name)
	}
	return identity.Steward{Provider: provider, ClientID: client.ID}, err
}

type identityFields struct {
	Username     *string `json:"username"`
	Name         *string `json:"name"`
	Email        *string `json:"email"`
	Organization *string `json:"organization"`
}

func readRevision(r *edge.Request) (identity.Revision, error) {
	var body struct {
		Identity *identityFields `json:"identity"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return identity.Revision{}, err
	}
	if body.Identity == nil {
		return identity.Revision{}, refusal.New(refusal.InvalidRequest, `Wrap the fields in an object named identity, as in {"identity": {"name": "…"}}.`)
	}
	return identity.Revision(*body.Identity), nil
}

func (a *API) createIdentity(r *edge.Request, by identity.Steward) (edge.Reply, error) {
	fields, err := readRevision(r)
	if err != nil {
		return edge.Reply{}, err
	}
	return identityReply(a.Directory.Create(r.Context(), by, fields))
}

func (a *API) reviseIdentity(r *edge.Request, by identity.Steward) (edge.Reply, error) {
	fields, err := readRevision(r)
	if err != nil {
		return edge.Reply{}, err
	}
	id, _ := registry.CanonicalID(r.PathValue("id"))
	return identityReply(a.Directory.Revise(r.Context(), by, id, fields))
}

func (a *API) closeIdentity(r *edge.Request, by identity.Steward) (edge.Reply, error) {
	id, _ := registry.CanonicalID(r.PathValue("id"))
	return identityReply(a.Directory.CloseOwn(r.Context(), by, id))
}

func identityReply(who *identity.Identity, err error) (edge.Reply, error) {
	if err != nil {
		return edge.Reply{}, err
	}
	return edge.JSON(map[string]identityView{"identity": viewIdentity(who)}), nil
}
