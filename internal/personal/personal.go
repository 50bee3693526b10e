// Package personal is what people can do about all that a site holds on them:
// see what has happened, take a copy, and have it erased.
package personal

import (
	"github.com/lanyard-auth/lanyard/internal/audit"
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

// Service reaches every package that holds something about a person.
type Service struct {
	DB         *database.DB
	Limiter    *limit.Limiter
	Audit      *audit.Book
	Directory  *identity.Directory
	Registry   *registry.Registry
	Consents   *consent.Ledger
	Sessions   *session.Store
	Factors    *factor.Service
	Grants     *grant.Issuer
	Groups     *groups.Service
	Developers *developer.Service
}
