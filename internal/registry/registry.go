// Package registry keeps the clients, which are apps, services or both, and the
// scopes that the services offer.
package registry

import (
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

// Registry is the store of clients and scopes.
type Registry struct {
	db        *database.DB
	keys      *keyring.Keyring
	directory *identity.Directory

	// The caches hold nil for what does not exist, so that asking again costs no query.
	clients      *database.Cache[*Client]
	scopesByID   *database.Cache[*Scope]
	scopesByName *database.Cache[*Scope]
}

// New returns a Registry.
func New(db *database.DB, keys *keyring.Keyring, directory *identity.Directory) *Registry {
	r := &Registry{db: db, keys: keys, directory: directory}
	r.clients = database.NewCache(db, "client", 10_000, r.loadClient)
	r.scopesByID = database.NewWholesaleCache(db, "scope", 5_000, r.scopeLoader("id"))
	r.scopesByName = database.NewWholesaleCache(db, "scope", 5_000, r.scopeLoader("scope_string"))
	return r
}
