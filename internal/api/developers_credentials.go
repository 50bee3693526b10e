package api

import (
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

type credentialView struct {
	ID      string  `json:"id"`
	Client  string  `json:"client"`
	Name    string  `json:"name"`
	Created string  `json:"created"`
	Secret  *string `json:"secret"`
}

type credentialFields struct {
	Name string `json:"name"`
}

func viewCredential(s *registry.Secret) credentialView {
	return credentialView{ID: s.ID, Client: s.ClientID, Name: s.Name, Created: timestamp(s.CreatedAt), Secret: edge.OrNull(s.Text)}
}

func credentialReply(s *registry.Secret, err error) (edge.Reply, error) {
	if err != nil {
		return edge.Reply{}, err
	}
	return wrapped("credential", viewCredential(s)), nil
}

func listCredentials(r *edge.Request, d *developer.Developer, own developer.Owned) (edge.Reply, error) {
	secrets, err := d.Secrets(r.Context(), own)
	return wrapped("credentials", viewEach(secrets, viewCredential)), err
}

func createCredential(r *edge.Request, d *developer.Developer, own developer.Owned) (edge.Reply, error) {
	var body struct {
		Credential *credentialFields `json:"credential"`
	}
	err := r.ReadJSON(&body)
	fields, err := unwrapped(body.Credential, "credential", err)
	if err != nil {
		return edge.Reply{}, err
	}
	return credentialReply(d.CreateSecret(r.Context(), own, fields.Name))
}

func deleteCredential(r *edge.Request, d *developer.Developer, own developer.Owned) (edge.Reply, error) {
	return credentialReply(d.DeleteSecret(r.Context(), own, r.PathValue("credential")))
}
