package oauth

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// Dynamic registration (RFC 7591) and its management (RFC 7592).

func (e *Endpoints) registrant() edge.Guard[bool] {
	return edge.Guard[bool]{Who: "whomever the operator lets register", Admit: func(r *edge.Request) (trusted bool, err error) {
		token, _ := r.Authorization()
		return e.Developers.AdmitRegistrant(token)
	}}
}

func (e *Endpoints) registered() edge.Guard[developer.Owned] {
	return edge.Guard[developer.Owned]{Who: "a client's registration token", Admit: func(r *edge.Request) (developer.Owned, error) {
		token, _ := r.Authorization()
		return e.Developers.OwnRegistration(r.Context(), r.PathValue("id"), token)
	}}
}

type registrationView struct {
	clientMetadata
	SecretExpiresAt *int   `json:"client_secret_expires_at,omitempty"`
	Token           string `json:"registration_access_token"`
	URI             string `json:"registration_client_uri"`
}

func (e *Endpoints) viewRegistration(r *edge.Request, made developer.Registered) edge.Reply {
	// Only its digest is kept, so a token that is not new is the one that was sent.
	sent, _ := r.Authorization()
	view := registrationView{clientMetadata: metadataOf(made.Client), Token: cmp.Or(made.Token, sent), URI: e.issuer + registerPath + "/" + made.ID}
	if view.Secret = made.Secret; made.HasSecret() {
		view.SecretExpiresAt = new(0)
	}
	return edge.JSON(view)
}

func (e *Endpoints) register(r *edge.Request, trusted bool) (edge.Reply, error) {
	_, wanted, err := readMetadata(r)
	var made developer.Registered
	if err == nil {
		made, err = e.Developers.Register(r.Context(), wanted, trusted)
	}
	if err != nil {
		return edge.Reply{}, inRegistrationTerms(err)
	}
	return e.viewRegistration(r, made).WithStatus(http.StatusCreated), nil
}

func (e *Endpoints) readRegistration(r *edge.Request, own developer.Owned) (edge.Reply, error) {
	return e.viewRegistration(r, developer.Registered{Client: own.Client()}), nil
}

func (e *Endpoints) replaceRegistration(r *edge.Request, own developer.Owned) (edge.Reply, error) {
	sent, wanted, err := readMetadata(r)
	if err != nil {
		return edge.Reply{}, inRegistrationTerms(err)
	}
	if _, right := e.Credentials.Registry.CheckSecret(own.Client(), sent.Secret); sent.ID != own.Client().ID || sent.Secret != "" && !right {
		return edge.Reply{}, refusal.New(refusal.InvalidClientMetadata, "The client_id must be this client's, and so must the client_secret if it is sent.")
	}
	made, err := e.Developers.Reregister(r.Context(), own, wanted)
	if err != nil {
		return edge.Reply{}, inRegistrationTerms(err)
	}
	return e.viewRegistration(r, made), nil
}

func (e *Endpoints) deleteRegistration(r *edge.Request, own developer.Owned) (edge.Reply, error) {
	return edge.NoContent(), e.Developers.Deregister(r.Context(), own)
}

// inRegistrationTerms gives a refusal the code that RFC 7591 §3.2.2 has for it.
func inRegistrationTerms(err error) error {
	switch {
	case errors.Is(err, registry.ErrBadRedirect):
		return refusal.New(refusal.InvalidRedirectURI, "%v", err)
	case refusal.Is(err, refusal.InvalidRequest), refusal.Is(err, refusal.Conflict):
		return refusal.New(refusal.InvalidClientMetadata, "%v", err)
	}
	return err
}
