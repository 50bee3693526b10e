package personal

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

const mostEvents, mostBrowsers = 10_000, 1_000

var downloads = limit.Rule{What: "downloads of your data", Max: 10, Window: time.Hour}

// Copy is all that is held on an account.
type Copy struct {
	// Subjects and AllowAdd are by identity.
	Subjects map[string][]connector.Subject
	AllowAdd map[string]bool
	Consents *consent.Forest
	Named    []grant.Named
	Browsers []session.Seen
	Factors  factor.Set
	Groups   []*groups.Standing
	Projects []*developer.Project
	Clients  []*registry.Client
	Activity []Happening
	// RecoveryCodes counts those that have not been used.
	RecoveryCodes int
	// WholeActivity is false if there was too much, and the oldest is left out.
	WholeActivity bool
}

// TakeCopy gathers an account's data, and records that it was taken.
func (s *Service) TakeCopy(ctx context.Context, account *identity.Account, signIns session.Authentications) (*Copy, error) {
	err := s.DB.Write(ctx, func(tx *database.Tx) error {
		if err := s.Limiter.SpendIn(ctx, tx, 1, downloads.For(account.ID)); err != nil {
			return err
		}
		return audit.Record(ctx, tx, audit.Event{Action: audit.DataDownloaded, AccountID: account.ID})
	})
	if err != nil {
		return nil, err
	}
	c := &Copy{Subjects: map[string][]connector.Subject{}}
	for _, who := range account.Identities {
		if c.Subjects[who.ID], err = identity.SubjectsOf(ctx, s.DB, who.ID); err != nil {
			return nil, err
		}
	}
	asDeveloper, err := s.Developers.For(ctx, developer.Actor{Account: account, SignIns: signIns})
	if err != nil {
		return nil, err
	}
	entries, err := s.Audit.Find(ctx, audit.Filter{AccountID: account.ID}, mostEvents)
	if err != nil {
		return nil, err
	}
	c.WholeActivity = len(entries) < mostEvents

	var failures [10]error
	member := groups.Caller{Account: account}
	c.Activity, failures[0] = s.tell(ctx, entries)
	c.Consents, failures[1] = s.Consents.Load(ctx, account.ID)
	c.Named, failures[2] = s.Grants.NamedGrants(ctx, account.ID)
	c.Browsers, failures[3] = s.Sessions.Browsers(ctx, account.ID, mostBrowsers)
	c.Groups, failures[4] = s.Groups.OnRecord(ctx, account, groups.Statuses...)
	c.AllowAdd, failures[5] = s.Groups.AllowAdd(ctx, member)
	c.Projects, failures[6] = asDeveloper.Projects(ctx)
	c.Clients, failures[7] = asDeveloper.Clients(ctx)
	c.Factors, failures[8] = s.Factors.Of(ctx, account.ID)
	c.RecoveryCodes, failures[9] = s.Factors.RecoveryCodesLeft(ctx, account.ID)
	return c, errors.Join(failures[:]...)
}
