package developer

import (
	"context"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// instances leaves room for a class of 300 behind one address to try twice.
var instances = limit.Rule{What: "template instances from this network", Max: 600, Window: time.Hour}

// CreateInstance is open to anyone, as is logging in with the installed client that is its template.
func (s *Service) CreateInstance(ctx context.Context, templateID, name string) (*registry.Client, *registry.Secret, error) {
	template, err := s.registry.Client(ctx, templateID)
	switch {
	case err != nil:
		return nil, nil, err
	case template == nil && templateID == globus.CLITemplateID:
		return nil, nil, refusal.New(refusal.NotFound, "The Globus CLI is not turned on here. The operator can set compat: {globus_cli: true}.")
	case template == nil || template.Type != registry.Installed:
		return nil, nil, refusal.New(refusal.NotFound, "The template_id is not that of a %s.", registry.Installed)
	}
	var secret *registry.Secret
	err = s.db.Write(ctx, func(tx *database.Tx) (err error) {
		if err := s.limiter.SpendIn(ctx, tx, 1, instances.For(limit.Network(ctx))); err != nil {
			return err
		}
		if secret, err = s.registry.CreateInstance(ctx, tx, template, name); err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: ClientCreated, ClientID: secret.ClientID, Detail: "an instance of " + template.ID})
	})
	if err != nil {
		return nil, nil, err
	}
	instance, err := s.reload(ctx, secret.ClientID, nil)
	return instance, secret, err
}

// DeleteInstance is for an instance that has shown its secret.
func (s *Service) DeleteInstance(ctx context.Context, instance *registry.Client) error {
	return s.db.Write(ctx, func(tx *database.Tx) error {
		if _, err := registry.DeleteClient(ctx, tx, instance); err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: ClientDeleted, ClientID: instance.ID, Detail: "an instance, by itself"})
	})
}
