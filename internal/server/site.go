// Package server puts the parts together: a database, the rules over it, and the
// edges in front of them.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/backchannel"
	"github.com/lanyard-auth/lanyard/internal/branding"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/entitlement"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/federation"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/mail"
	"github.com/lanyard-auth/lanyard/internal/metrics"
	"github.com/lanyard-auth/lanyard/internal/operator"
	"github.com/lanyard-auth/lanyard/internal/personal"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/possession"
	"github.com/lanyard-auth/lanyard/internal/reach"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
	"github.com/lanyard-auth/lanyard/internal/signin"
	"github.com/lanyard-auth/lanyard/internal/ticket"
)

// ErrNotSetUp is a database that no Lanyard has served from.
var ErrNotSetUp = errors.New("the database has not been set up")

// Options are what a configuration file does not say.
type Options struct {
	// Logger may be nil.
	Logger *slog.Logger
	// Now is the clock; nil means time.Now.
	Now func() time.Time
	// Terminal gets the mail of a site that prints it; nil means standard output.
	Terminal io.Writer
	// Existing refuses to create or migrate anything, for a command run beside the service.
	Existing bool
}

// Site is one node's view of a Lanyard.
type Site struct {
	Config *config.Config
	Logger *slog.Logger

	DB           *database.DB
	Keys         *keyring.Keyring
	Limiter      *limit.Limiter
	Secrets      *limit.Secrets
	Audit        *audit.Book
	Watch        *audit.Watch
	Metrics      *metrics.Metrics
	Tickets      *ticket.Office
	Outbox       *mail.Outbox
	Directory    *identity.Directory
	Federations  *federation.Service
	Registry     *registry.Registry
	Consents     *consent.Ledger
	Sessions     *session.Store
	Grants       *grant.Issuer
	Factors      *factor.Service
	SignIn       *signin.Service
	Authorizer   *authorize.Authorizer
	Groups       *groups.Service
	Looks        *branding.Store
	Office       *operator.Office
	Policies     *policy.Store
	Developers   *developer.Service
	Personal     *personal.Service
	Entitlements *entitlement.Service
	Possession   *possession.Checker
	Backchannel  *backchannel.Notifier
}

// SQLitePath is where a site without a PostgreSQL database keeps its data.
func SQLitePath(c *config.Config) string { return filepath.Join(c.DataDir, "lanyard.db") }

// Open connects to the database and unwraps its keys. It does not apply the
// configuration's providers and clients: Declare does.
func Open(ctx context.Context, c *config.Config, options Options) (*Site, error) {
	if _, err := os.Stat(SQLitePath(c)); options.Existing && c.Database == "" && errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("%w: there is no %s", ErrNotSetUp, SQLitePath(c))
	}
	db, err := database.Open(ctx, database.Options{PostgresURL: c.Database, SQLitePath: SQLitePath(c), Now: options.Now})
	if err != nil {
		return nil, err
	}
	keys, err := prepare(ctx, db, c, options.Existing)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}

	s := &Site{Config: c, Logger: cmp.Or(options.Logger, slog.New(slog.DiscardHandler)), DB: db, Keys: keys}
	s.Limiter = limit.New(db, keys)
	s.Tickets = ticket.NewOffice(db, keys)
	s.Outbox = mail.NewOutbox(db, keys, c, cmp.Or[io.Writer](options.Terminal, os.Stdout), s.Logger)
	s.Directory = identity.NewDirectory(db, keys, s.Limiter, s.Outbox)
	s.Federations = federation.New(c.Issuer+signin.CallbackPath, db, keys, s.Directory, s.Logger)
	s.Registry = registry.New(db, keys, s.Directory)
	s.Groups = groups.New(db, keys, s.Limiter, s.Outbox, s.Directory)
	s.Policies = policy.NewStore(db)
	s.Developers = developer.New(c, db, keys, s.Limiter, s.Directory, s.Registry, s.Groups, s.Policies)
	s.Consents = consent.NewLedger(db, s.Registry)
	s.Sessions = session.NewStore(db, keys, c.Lifetimes.Session)
	s.Entitlements = entitlement.New(c, s.Groups)
	s.Grants = grant.NewIssuer(c, db, keys, grant.Sources{
		Directory: s.Directory, Registry: s.Registry, Consents: s.Consents, Sessions: s.Sessions, Policies: s.Policies, Entitlements: s.Entitlements,
	})
	caller := reach.New(c.PrivateAddresses)
	s.Possession = possession.NewChecker(c.Issuer, db, keys, s.Limiter, caller)
	s.Backchannel = &backchannel.Notifier{Issuer: c.Issuer, DB: db, Keys: keys, Registry: s.Registry, Caller: caller, Logger: s.Logger}
	s.Factors = factor.New(c.Issuer, c.SiteName, db, keys, s.Limiter, s.Directory)
	s.SignIn = signin.New(c.Issuer, db, keys, s.Limiter, s.Tickets, s.Outbox, s.Directory, s.Federations, s.Sessions, s.Factors)
	s.Authorizer = authorize.New(c.Issuer, db, keys, s.Limiter, s.Registry, s.Consents, s.Policies, s.Grants)
	s.Looks = branding.NewStore(db)
	s.Metrics = metrics.New(metrics.Sources{DB: db, Outbox: s.Outbox, Federations: s.Federations}, s.Logger)
	s.Secrets, s.Audit, s.Watch = limit.NewSecrets(db, keys), audit.NewBook(db, c.Audit.KeptFor()), audit.NewWatch(db, s.Logger, s.Metrics)
	s.Personal = &personal.Service{
		DB: db, Limiter: s.Limiter, Audit: s.Audit, Directory: s.Directory, Registry: s.Registry, Consents: s.Consents, Sessions: s.Sessions,
		Grants: s.Grants, Groups: s.Groups, Developers: s.Developers, Factors: s.Factors,
	}
	s.Office = &operator.Office{
		Site: c, DB: db, Keys: keys, Directory: s.Directory, Federations: s.Federations, Registry: s.Registry, Consents: s.Consents, Looks: s.Looks,
		Audit: s.Audit, Factors: s.Factors,
		Check: func(ctx context.Context, provider config.Provider) ([]string, error) {
			finding := s.CheckProvider(ctx, provider)
			return finding.Notes, finding.Problem
		},
	}
	return s, nil
}

// Close releases the database.
func (s *Site) Close() error { return s.DB.Close() }

// Declare applies the configuration's providers, clients and operators: all of them, or none.
func (s *Site) Declare(ctx context.Context) error {
	if err := s.CheckSameSite(ctx); err != nil {
		return err
	}
	if err := s.DB.Write(ctx, func(tx *database.Tx) error { return s.declare(ctx, tx) }); err != nil {
		return err
	}
	return s.Federations.ReadNewFiles(ctx)
}

func (s *Site) declare(ctx context.Context, tx *database.Tx) error {
	providerIDs, err := s.Directory.Declare(ctx, tx, s.Config)
	if err != nil {
		return err
	}
	for _, provider := range s.Config.Providers {
		if err := federation.Declare(ctx, tx, providerIDs[provider.Slug], provider.Settings.SAML); err != nil {
			return err
		}
	}
	if err := branding.Declare(ctx, tx, s.Config); err != nil {
		return err
	}
	if err := s.Registry.Declare(ctx, tx, s.Config, providerIDs); err != nil {
		return err
	}
	return s.recordConfiguration(ctx, tx)
}

// CheckSameSite refuses the default configuration on data that a file set up.
// A forgotten --config would otherwise disable every client, and end its tokens.
func (s *Site) CheckSameSite(ctx context.Context) error {
	if s.Config.Path != "" {
		return nil
	}
	slugs, clientIDs, err := s.leaving(ctx)
	if err == nil && len(slugs)+len(clientIDs) > 0 {
		err = fmt.Errorf("%s was set up from a configuration file; name that file with --config", s.Config.DataDir)
	}
	return err
}

// leaving lists the providers and clients that Declare would disable.
func (s *Site) leaving(ctx context.Context) (slugs, clientIDs []string, err error) {
	if slugs, err = s.Directory.DeclaredSlugs(ctx); err != nil {
		return nil, nil, err
	}
	clientIDs, err = registry.DeclaredIDs(ctx, s.DB)
	slugs = slices.DeleteFunc(slugs, func(slug string) bool {
		return slices.ContainsFunc(s.Config.Providers, func(p config.Provider) bool { return p.Slug == slug })
	})
	clientIDs = slices.DeleteFunc(clientIDs, func(id string) bool {
		return slices.ContainsFunc(s.Config.Clients, func(c config.Client) bool { return c.ID == id })
	})
	return slugs, clientIDs, err
}
