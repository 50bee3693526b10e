package developer

import (
	"context"
	"crypto/hmac"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

var registrations = limit.Rule{What: "registrations from this network", Max: 600, Window: time.Hour}

// Registration is what a program that registers itself asks for (RFC 7591).
type Registration struct {
	registry.NewClient
	WantsSecret bool
}

// Registered is a client, and the credentials that have just been made for it.
type Registered struct {
	*registry.Client
	Secret, Token string
}

// Dynamic reports whether programs may register themselves.
func (s *Service) Dynamic() bool { return s.site.Registration.Enabled() }

// AdmitRegistrant reports whether a program has the operator's initial access token, and refuses one that needs it.
func (s *Service) AdmitRegistrant(token string) (trusted bool, err error) {
	switch own := s.site.Registration; {
	case !own.Enabled():
		return false, refusal.New(refusal.NotFound, "Dynamic registration is turned off here. Register the client in the developer console.")
	case token != "" && own.Token != "" && hmac.Equal(s.keys.Digest("initial token", token), s.keys.Digest("initial token", own.Token)):
		return true, nil
	case token != "":
		return false, refusal.New(refusal.InvalidToken, "That is not the initial access token.")
	case !own.Open:
		return false, refusal.New(refusal.Unauthorized, "Registering needs the operator's initial access token, in the header Authorization: Bearer.")
	}
	return false, nil
}

// Register makes a client that belongs to no project.
func (s *Service) Register(ctx context.Context, wanted Registration, trusted bool) (made Registered, err error) {
	// Otherwise anyone at all could get tokens for every service, with no person behind them.
	if !trusted && slices.Contains(*wanted.GrantTypes, registry.GrantClient) {
		return made, refusal.New(refusal.InvalidRequest, "The grant type %s needs the operator's initial access token.", registry.GrantClient)
	}
	var id string
	err = s.db.Write(ctx, func(tx *database.Tx) (err error) {
		if err := s.limiter.SpendIn(ctx, tx, 1, registrations.For(limit.Network(ctx))); err != nil {
			return err
		}
		if id, err = s.registry.CreateClient(ctx, tx, wanted.NewClient); err != nil {
			return err
		}
		if made.Token, err = s.registry.IssueRegistrationToken(ctx, tx, id); err != nil {
			return err
		}
		if made.Secret, err = s.settleSecret(ctx, tx, &registry.Client{ID: id, Type: wanted.Type}, wanted.WantsSecret); err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: ClientCreated, ClientID: id, Detail: "by dynamic registration"})
	})
	made.Client, err = s.reload(ctx, id, err)
	return made, err
}

// settleSecret leaves a client one secret or none, and returns it if it is new.
func (s *Service) settleSecret(ctx context.Context, tx *database.Tx, client *registry.Client, wanted bool) (string, error) {
	if wanted && client.HasSecret() {
		return "", nil
	}
	if err := registry.DeleteSecrets(ctx, tx, client.ID); err != nil || !wanted {
		return "", err
	}
	secret, err := s.registry.AddSecret(ctx, tx, client, "registration")
	if err != nil {
		return "", err
	}
	return secret.Text, nil
}

// OwnRegistration returns the client that a registration access token is for (RFC 7592 §2).
func (s *Service) OwnRegistration(ctx context.Context, id, token string) (Owned, error) {
	client, err := s.registry.Client(ctx, id)
	if err == nil && (client == nil || !s.registry.CheckRegistrationToken(client, token)) {
		err = refusal.New(refusal.InvalidToken, "That is not the registration access token of a client with this id.")
	}
	return Owned{client}, err
}

// Reregister replaces a client's metadata.
func (s *Service) Reregister(ctx context.Context, o Owned, wanted Registration) (made Registered, err error) {
	switch {
	case wanted.Type != o.client.Type:
		return made, refusal.New(refusal.InvalidRequest, "A client keeps its application_type, and whether it is public. Register a new one instead.")
	case slices.Contains(*wanted.GrantTypes, registry.GrantClient) && o.client.CheckGrantType(registry.GrantClient) != nil:
		return made, refusal.New(refusal.InvalidRequest, "The grant type %s cannot be added later.", registry.GrantClient)
	}
	err = s.db.Write(ctx, o.change(ctx, func(tx *database.Tx) (err error) {
		if err := s.limiter.SpendIn(ctx, tx, 1, registrations.For(limit.Network(ctx))); err != nil {
			return err
		}
		if err := s.registry.UpdateClient(ctx, tx, o.client, wanted.ClientChange); err != nil {
			return err
		}
		if made.Secret, err = s.settleSecret(ctx, tx, o.client, wanted.WantsSecret); err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: ClientUpdated, ClientID: o.client.ID, Detail: "by its registration token"})
	}))
	made.Client, err = s.reload(ctx, o.client.ID, err)
	return made, err
}

// Deregister deletes a client, and ends its tokens.
func (s *Service) Deregister(ctx context.Context, o Owned) error {
	return s.db.Write(ctx, o.change(ctx, func(tx *database.Tx) error {
		if _, err := registry.DeleteClient(ctx, tx, o.client); err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: ClientDeleted, ClientID: o.client.ID, Detail: "by its registration token"})
	}))
}
