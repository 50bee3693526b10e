package operator

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/federation"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

var errDeclared = refusal.New(refusal.Forbidden, "That comes from the configuration file. Change it there, and restart.")

// Provider is one that an operator listed, and how it is doing.
type Provider struct {
	identity.OwnProvider
	// Text and Files are from its Draft, if it has one. Text holds no secret.
	Text    string
	Files   []string
	Sources []federation.Status
	// Warnings are about settings that are valid but may not be meant.
	Warnings []string

	draft config.Draft
}

// Providers lists them, without their details.
func (d *Desk) Providers(ctx context.Context) ([]identity.OwnProvider, error) {
	return d.office.Directory.OwnProviders(ctx)
}

// Provider returns the one with this id or slug.
func (d *Desk) Provider(ctx context.Context, idOrSlug string) (*Provider, error) {
	all, err := d.Providers(ctx)
	if err != nil {
		return nil, err
	}
	at := slices.IndexFunc(all, func(p identity.OwnProvider) bool { return p.ID == idOrSlug || p.Slug == idOrSlug })
	if at < 0 {
		return nil, refusal.New(refusal.NotFound, "There is no such provider.")
	}
	p := &Provider{OwnProvider: all[at]}
	p.Warnings = d.office.Site.WarningsAbout(p.declaration())
	if p.Sources, err = d.office.Federations.Sources(ctx, p.ID); err != nil || p.Declared {
		return p, err
	}
	var sealed []byte
	err = d.office.DB.Get(ctx, `SELECT sealed_draft FROM provider_drafts WHERE provider_id = $1`, p.ID).Scan(&sealed)
	if err == nil || errors.Is(err, database.ErrNotFound) {
		err = d.office.Keys.Unseal(draftPlace(p.ID), sealed, &p.draft)
	}
	p.Text, p.Files = p.draft.Text, p.draft.FileNames()
	return p, err
}

func (p *Provider) declaration() config.Provider {
	return config.Provider{Slug: p.Slug, Name: p.Name, Type: p.Type, Domains: p.Domains, Settings: p.Settings}
}

// CheckProvider reaches a provider, as lanyard check does.
func (d *Desk) CheckProvider(ctx context.Context, p *Provider) (notes []string, problem error) {
	return d.office.Check(ctx, p.declaration())
}

// SaveProvider adds a provider, or changes and enables the one given. It takes
// effect on every node at once. Earlier secrets and files stay until replaced.
func (d *Desk) SaveProvider(ctx context.Context, existing *Provider, text string, files map[string][]byte) (*Provider, error) {
	draft := config.Draft{Text: text, Files: map[string][]byte{}}
	if existing != nil {
		if existing.Declared {
			return nil, errDeclared
		}
		draft.Secrets = existing.draft.Secrets
		maps.Copy(draft.Files, existing.draft.Files)
	}
	maps.Copy(draft.Files, files)
	parsed, draft, err := draft.Parse(d.office.Site)
	switch {
	case err != nil:
		return nil, refusal.New(refusal.InvalidRequest, "%v", err)
	case existing != nil && parsed.Slug != existing.Slug:
		return nil, refusal.New(refusal.InvalidRequest, "The slug must stay %s, since it is in the address that the provider has on file.", existing.Slug)
	}
	if err := d.checkNotInFile(parsed.ClaimedDomains()...); err != nil {
		return nil, err
	}

	err = d.act(ctx, audit.Event{Action: ProviderSaved, Detail: parsed.Slug}, func(tx *database.Tx) error {
		id, err := d.office.Directory.StoreProvider(ctx, tx, parsed, existing == nil)
		if err != nil {
			return err
		}
		sealed, err := d.office.Keys.Seal(draftPlace(id), draft)
		if err == nil {
			err = tx.Exec(ctx, `INSERT INTO provider_drafts (provider_id, sealed_draft) VALUES ($1, $2)
				ON CONFLICT (provider_id) DO UPDATE SET sealed_draft = $2`, id, sealed)
		}
		if err != nil {
			return err
		}
		return federation.Declare(ctx, tx, id, parsed.Settings.SAML)
	})
	if err == nil {
		err = d.office.Federations.ReadNewFiles(ctx)
	}
	if err != nil {
		return nil, err
	}
	return d.Provider(ctx, parsed.Slug)
}

// DisableProvider stops new sign-ins there. It keeps its domains, and its people what they already hold.
func (d *Desk) DisableProvider(ctx context.Context, p *Provider) error {
	if p.Declared {
		return errDeclared
	}
	return d.act(ctx, audit.Event{Action: ProviderDisabled, Detail: p.Slug}, func(tx *database.Tx) error { return identity.DisableProvider(ctx, tx, p.ID) })
}

func draftPlace(providerID string) string { return "provider_drafts/" + providerID }
