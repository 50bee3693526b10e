// Package developer is self-service: projects, and who may change the clients and scopes in them.
package developer

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// Service is the store of projects.
type Service struct {
	site      *config.Config
	db        *database.DB
	keys      *keyring.Keyring
	limiter   *limit.Limiter
	directory *identity.Directory
	registry  *registry.Registry
	groups    *groups.Service
	policies  *policy.Store
}

// New returns a Service.
func New(site *config.Config, db *database.DB, keys *keyring.Keyring, limiter *limit.Limiter, directory *identity.Directory,
	clients *registry.Registry, allGroups *groups.Service, policies *policy.Store,
) *Service {
	return &Service{site: site, db: db, keys: keys, limiter: limiter, directory: directory, registry: clients, groups: allGroups, policies: policies}
}

// Purge drops the template instances that never completed a login.
func (s *Service) Purge(ctx context.Context) error { return s.registry.PurgeInstances(ctx) }
