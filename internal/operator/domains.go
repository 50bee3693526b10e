package operator

import (
	"context"
	"errors"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Domain is a namespace with its providers.
type Domain struct {
	Name string
	// Holder is nil if nobody holds it.
	Holder *identity.Provider
	// Claimants have it as a scope in federation metadata, and were not given it.
	Claimants []*identity.Provider
}

// Domains returns those with the text in their name, the contested ones first.
func (d *Desk) Domains(ctx context.Context, text string) ([]Domain, error) {
	found, err := d.office.Directory.Domains(ctx, text)
	domains := make([]Domain, len(found))
	for i := 0; err == nil && i < len(found); i++ {
		domains[i].Name = found[i].Name
		if domains[i].Claimants, err = d.office.Directory.Providers(ctx, found[i].ClaimantIDs); err == nil && found[i].HolderID != "" {
			domains[i].Holder, err = d.office.Directory.Provider(ctx, found[i].HolderID)
		}
	}
	return domains, err
}

// Move is the giving of a domain to a provider, before it is carried out.
type Move struct {
	Domain string
	// From is nil if nobody holds the domain.
	From, To *identity.Provider
	// Identities counts those that go with it.
	Identities int
}

// PlanMove checks a move. to is a provider's id, slug or entity ID.
func (d *Desk) PlanMove(ctx context.Context, domain, to string) (move Move, err error) {
	if move.Domain, err = config.CheckDomain(domain); err != nil {
		return move, refusal.New(refusal.InvalidRequest, "That domain cannot be given to a provider: %v.", err)
	}
	if err := d.checkNotInFile(move.Domain); err != nil {
		return move, err
	}
	catalog, err := d.office.Directory.Catalog(ctx)
	if err != nil {
		return move, err
	}
	if config.IsEntityID(to) {
		to = identity.MemberID(to)
	}
	listed := catalog.Find(to)
	if listed == nil {
		return move, refusal.New(refusal.InvalidRequest, "No enabled provider has that slug, id or entity ID. A federation holds no domain: name one of its IdPs.")
	}
	if move.To, err = d.office.Directory.Provider(ctx, listed.ID); err != nil {
		return move, err
	}
	if move.To.IsEmail() {
		return move, refusal.New(refusal.InvalidRequest, "The email provider holds no domain: it covers those that nobody holds.")
	}
	if move.From, err = d.office.Directory.ProviderByDomain(ctx, move.Domain); err != nil && !errors.Is(err, database.ErrNotFound) {
		return move, err
	}
	move.Identities, err = d.office.Directory.CountIn(ctx, move.Domain)
	return move, err
}

// MoveDomain carries out a move. fromSlug is the operator's word on whom it is taken from.
func (d *Desk) MoveDomain(ctx context.Context, move Move, fromSlug string) error {
	return d.office.Directory.GiveDomain(ctx, move.Domain, fromSlug, move.To, d.byWhom())
}

// checkNotInFile keeps the console from doing what would stop the next start.
func (d *Desk) checkNotInFile(domains ...string) error {
	for _, declared := range d.office.Site.Providers {
		for _, domain := range domains {
			if slices.Contains(declared.ClaimedDomains(), domain) {
				return refusal.New(refusal.Conflict, "The configuration file gives the domain %s to %s. Take it out there first.", domain, declared.Slug)
			}
		}
	}
	return nil
}
