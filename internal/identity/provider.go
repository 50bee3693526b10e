package identity

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/mail"
)

// Provider issues identities in its domains.
type Provider struct {
	ID      string
	Slug    string
	Name    string
	Type    string
	Contact string
	// Domains starts with the one that unqualified names get.
	Domains           []string
	AutomaticAccounts bool
	ProvisionByLookup bool
	Enabled           bool
	Settings          config.ProviderSettings
	AlternativeNames  []string

	// These are set for an IdP from a federation's metadata, which has no Settings of its own.
	EntityID, FederationID, FederationSlug string
}

// IsEmail reports whether it is the provider of the domains that nobody holds.
func (p *Provider) IsEmail() bool { return p.Settings.Email != nil }

// CallbackSlug ends the address that it sends browsers back to, which a federation's IdPs share.
func (p *Provider) CallbackSlug() string { return cmp.Or(p.FederationSlug, p.Slug) }

// FirstDomain is empty for a provider whose domains have all been taken over.
func (p *Provider) FirstDomain() string {
	if len(p.Domains) == 0 {
		return ""
	}
	return p.Domains[0]
}

// Provider returns a provider, enabled or not, or database.ErrNotFound.
func (d *Directory) Provider(ctx context.Context, id string) (*Provider, error) {
	return d.providers.Get(ctx, id)
}

// ProviderBySlug returns an enabled provider that people sign in at, or database.ErrNotFound.
func (d *Directory) ProviderBySlug(ctx context.Context, slug string) (*Provider, error) {
	provider, err := d.findProvider(ctx, `SELECT id FROM identity_providers WHERE slug = $1 AND id <> $2`, slug, ClientProviderID)
	if err == nil && !provider.Enabled {
		return nil, database.ErrNotFound
	}
	return provider, err
}

// ProviderOf returns who would issue a username: the holder of its domain,
// enabled or not, or else the email provider, or database.ErrNotFound.
func (d *Directory) ProviderOf(ctx context.Context, username string) (*Provider, error) {
	_, domain := Split(username)
	provider, err := d.ProviderByDomain(ctx, domain)
	if _, isAddress := mail.CleanAddress(username); isAddress && errors.Is(err, database.ErrNotFound) {
		return d.findProvider(ctx, `SELECT id FROM identity_providers WHERE federation_id IS NULL AND type = $1 AND enabled`, config.TypeEmail)
	}
	return provider, err
}

// ProviderByDomain returns the holder of a domain, enabled or not, or database.ErrNotFound.
func (d *Directory) ProviderByDomain(ctx context.Context, domain string) (*Provider, error) {
	return d.findProvider(ctx, `SELECT provider_id FROM domains WHERE name = $1`, UsernameKey(domain))
}

// SignInProviders lists the enabled providers in the operator's order. A federation counts as one.
func (d *Directory) SignInProviders(ctx context.Context) ([]*Provider, error) {
	ids, err := database.Column[string](ctx, d.db,
		`SELECT id FROM identity_providers WHERE federation_id IS NULL AND enabled AND id <> $1 ORDER BY position`, ClientProviderID)
	if err != nil {
		return nil, err
	}
	return d.Providers(ctx, ids)
}

// Providers returns the providers with these ids, leaving out unknown ones.
func (d *Directory) Providers(ctx context.Context, ids []string) ([]*Provider, error) {
	var providers []*Provider
	for _, id := range ids {
		provider, err := d.Provider(ctx, id)
		if errors.Is(err, database.ErrNotFound) {
			continue
		}
		if err != nil {
			return nil, err
		}
		providers = append(providers, provider)
	}
	return providers, nil
}

func (d *Directory) findProvider(ctx context.Context, query string, args ...any) (*Provider, error) {
	var id string
	if err := d.db.Get(ctx, query, args...).Scan(&id); err != nil {
		return nil, err
	}
	return d.Provider(ctx, id)
}

func (d *Directory) loadProvider(ctx context.Context, id string) (*Provider, error) {
	p := Provider{ID: id}
	var sealed, otherNames []byte
	err := d.db.Get(ctx, `
		SELECT p.slug, p.name, p.alternative_names, p.type, coalesce(nullif(p.contact, ''), f.contact),
			coalesce(f.automatic_accounts, p.automatic_accounts), coalesce(f.provision_by_lookup, p.provision_by_lookup),
			p.enabled AND coalesce(f.enabled, TRUE), p.sealed_settings, p.entity_id, f.id, f.slug
		FROM identity_providers p LEFT JOIN identity_providers f ON f.id = p.federation_id WHERE p.id = $1`, id).
		Scan(&p.Slug, &p.Name, &otherNames, &p.Type, &p.Contact, &p.AutomaticAccounts, &p.ProvisionByLookup, &p.Enabled, &sealed,
			&p.EntityID, &p.FederationID, &p.FederationSlug)
	if err == nil {
		err = json.Unmarshal(otherNames, &p.AlternativeNames)
	}
	if err != nil {
		return nil, err
	}
	if err := d.keys.Unseal(settingsPlace(p.Slug), sealed, &p.Settings); err != nil {
		return nil, err
	}
	p.Domains, err = database.Column[string](ctx, d.db, `SELECT name FROM domains WHERE provider_id = $1 ORDER BY position, name`, id)
	return &p, err
}

func settingsPlace(slug string) string { return "identity_providers/" + slug }
