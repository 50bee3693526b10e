// Package consent keeps what people have allowed. A consent is a tree: an app,
// a scope it may use, the scopes that scope's server may use in turn, and so on.
package consent

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// Consent is one node of a tree.
type Consent struct {
	ID     int64
	Parent *Consent
	// Children are oldest first.
	Children []*Consent
	// ClientID is the app at a root. Below, it is the server of the parent's scope.
	ClientID string
	ScopeID  string
	Scope    string
	ServerID string
	// IdentityID is the effective identity. Unlinking it withdraws the consent.
	IdentityID string
	// Optional lets it be withdrawn without losing its parent.
	Optional      bool
	AllowsRefresh bool
	// AutoApproved marks what a client has allowed itself.
	AutoApproved bool
	CreatedAt    time.Time
	UpdatedAt    time.Time
	LastUsedAt   time.Time

	// declined holds the ids of the optional scopes below that were turned down.
	declined map[string]bool
}

// Root is the top of the consent's tree.
func (c *Consent) Root() *Consent {
	for c.Parent != nil {
		c = c.Parent
	}
	return c
}

// Path lists the ids from the root down to this consent.
func (c *Consent) Path() []int64 {
	if c.Parent == nil {
		return []int64{c.ID}
	}
	return append(c.Parent.Path(), c.ID)
}

// Newer reports whether c was confirmed after other, which may be nil. Where
// consents name different identities for one purpose, the newest speaks.
func (c *Consent) Newer(other *Consent) bool {
	return other == nil || c.UpdatedAt.After(other.UpdatedAt) || c.UpdatedAt.Equal(other.UpdatedAt) && c.ID > other.ID
}

// Requirer returns the id of the client whose required providers decide the
// effective identity for a scope: its server, or for Lanyard's own scopes, the
// client that will read the claims.
func Requirer(clientID, serverID string) string {
	if serverID == registry.AuthServerID {
		return clientID
	}
	return serverID
}

// Forest is all of one account's consents.
type Forest struct {
	// All is in the order of the ids, which has each parent before its children.
	All []*Consent
}

// Get returns nil for a consent that is not the account's, or has been withdrawn.
func (f *Forest) Get(id int64) *Consent {
	if at, found := slices.BinarySearchFunc(f.All, id, func(c *Consent, id int64) int { return cmp.Compare(c.ID, id) }); found {
		return f.All[at]
	}
	return nil
}

// Roots returns the tops of an app's trees.
func (f *Forest) Roots(appID string) []*Consent {
	var roots []*Consent
	for _, c := range f.All {
		if c.Parent == nil && c.ClientID == appID {
			roots = append(roots, c)
		}
	}
	return roots
}

// Ledger is the store of consents.
type Ledger struct {
	db       *database.DB
	registry *registry.Registry
	forests  *database.Cache[*Forest]
}

// NewLedger returns a Ledger.
func NewLedger(db *database.DB, clients *registry.Registry) *Ledger {
	l := &Ledger{db: db, registry: clients}
	l.forests = database.NewCache(db, "consent", 10_000, l.Load)
	return l
}

// Forest returns an account's consents. Their times of last use may lag; Load has those.
func (l *Ledger) Forest(ctx context.Context, accountID string) (*Forest, error) {
	return l.forests.Get(ctx, accountID)
}

// Load reads an account's consents from the database.
func (l *Ledger) Load(ctx context.Context, accountID string) (*Forest, error) {
	forest := &Forest{}
	err := l.db.Each(ctx, forest.add, `
		SELECT c.id, coalesce(c.parent_id, 0), c.client_id, c.scope_id, s.scope_string, s.client_id, c.identity_id,
			c.optional, c.allows_refresh, c.auto_approved, c.created_at, c.updated_at, c.last_used_at
		FROM consents c JOIN scopes s ON s.id = c.scope_id WHERE c.account_id = $1 ORDER BY c.id`, accountID)
	if err != nil {
		return nil, err
	}
	err = l.db.Each(ctx, forest.addDeclined, `SELECT parent_id, scope_id FROM declined_branches WHERE account_id = $1`, accountID)
	return forest, err
}

func (f *Forest) add(row database.Row) error {
	c := &Consent{}
	var parentID int64
	err := row.Scan(&c.ID, &parentID, database.Common(&c.ClientID), database.Common(&c.ScopeID), database.Common(&c.Scope), database.Common(&c.ServerID),
		database.Common(&c.IdentityID),
		&c.Optional, &c.AllowsRefresh, &c.AutoApproved, &c.CreatedAt, &c.UpdatedAt, &c.LastUsedAt)
	if err != nil {
		return err
	}
	if parentID != 0 {
		if c.Parent = f.Get(parentID); c.Parent == nil {
			// Only tampering leaves an orphan, and it must not pass for a root.
			return nil
		}
		c.Parent.Children = append(c.Parent.Children, c)
	}
	f.All = append(f.All, c)
	return nil
}

func (f *Forest) addDeclined(row database.Row) error {
	var parentID int64
	var scopeID string
	if err := row.Scan(&parentID, &scopeID); err != nil {
		return err
	}
	if parent := f.Get(parentID); parent != nil {
		if parent.declined == nil {
			parent.declined = map[string]bool{}
		}
		parent.declined[scopeID] = true
	}
	return nil
}

// NoteUse moves a consent's time of last use forward.
func NoteUse(ctx context.Context, tx *database.Tx, id int64, at time.Time) error {
	return tx.Exec(ctx, `UPDATE consents SET last_used_at = $2 WHERE id = $1 AND last_used_at < $2`, id, at)
}
