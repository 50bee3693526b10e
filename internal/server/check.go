package server

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/mail"
)

// Finding is one thing that Check looked at.
type Finding struct {
	Subject string
	// Problem is nil if it is in order.
	Problem error
	// Notes say what was seen, and what to register upstream.
	Notes []string
}

var errRehearsal = errors.New("only a rehearsal")

// Check tries what a start would do, and reaches each provider. It changes nothing.
func Check(ctx context.Context, c *config.Config) []Finding {
	storage := Finding{Subject: "database"}
	site, err := Open(ctx, c, Options{Existing: true})
	if err == nil {
		storage.Notes = []string{site.DB.Name() + " answers, and the master key opens it"}
	} else {
		if storage.Problem = err; errors.Is(err, ErrNotSetUp) {
			storage.Problem, storage.Notes = nil, []string{"lanyard serve will set it up"}
		}
		var remove func()
		if site, remove, err = openScratch(ctx, c); err != nil {
			return []Finding{storage, {Subject: "temporary folder", Problem: err}}
		}
		defer remove()
	}
	defer func() { _ = site.Close() }()
	findings := append([]Finding{storage, site.rehearseDeclare(ctx)}, site.checkProviders(ctx)...)
	if c.Mail.Host != "" {
		findings = append(findings, Finding{Subject: "mail", Problem: mail.Check(ctx, c), Notes: []string{"from " + c.Mail.From.Address}})
	}
	return findings
}

// openScratch stands an empty database in for one that cannot be used.
func openScratch(ctx context.Context, c *config.Config) (site *Site, remove func(), err error) {
	scratch := *c
	scratch.Database = ""
	if scratch.DataDir, err = os.MkdirTemp("", "lanyard-check-"); err != nil {
		return nil, nil, err
	}
	remove = func() { _ = os.RemoveAll(scratch.DataDir) }
	if site, err = Open(ctx, &scratch, Options{}); err != nil {
		remove()
	}
	return site, remove, err
}

func (s *Site) rehearseDeclare(ctx context.Context) Finding {
	finding := Finding{Subject: "providers and clients", Notes: []string{
		fmt.Sprintf("declared: %d and %d", len(s.Config.Providers), len(s.Config.Clients)),
	}}
	slugs, clientIDs, err := s.leaving(ctx)
	if err == nil {
		err = s.CheckSameSite(ctx)
	}
	if err == nil {
		err = s.DB.Write(ctx, func(tx *database.Tx) error {
			if err := s.declare(ctx, tx); err != nil {
				return err
			}
			return errRehearsal
		})
	}
	if !errors.Is(err, errRehearsal) {
		return Finding{Subject: finding.Subject, Problem: err}
	}
	for _, slug := range slugs {
		finding.Notes = append(finding.Notes, "the next start disables the provider "+slug+", which has left the file")
	}
	for _, id := range clientIDs {
		finding.Notes = append(finding.Notes, "the next start disables the client "+id+", which has left the file, and ends its tokens")
	}
	return finding
}
