// Package audit records security events, and finds them again.
//
// A change is recorded in the transaction that makes it. A refused attempt,
// which anyone can cause at any rate, is only noticed: see Watch.
package audit

import (
	"context"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
)

// Action is what happened.
type Action string

// The events that are recorded.
const (
	IdentityCreated     Action = "identity.created"
	IdentityProvisioned Action = "identity.provisioned"
	IdentityRenamed     Action = "identity.renamed"
	IdentityUnstable    Action = "identity.renamed_often"
	IdentityUpdated     Action = "identity.updated"
	IdentityHandedOver  Action = "identity.handed_over"
	IdentityClosed      Action = "identity.closed"
	IdentityReopened    Action = "identity.reopened"
	IdentityLinked      Action = "identity.linked"
	IdentityUnlinked    Action = "identity.unlinked"
	PrivacyChanged      Action = "identity.privacy_changed"
	AccountCreated      Action = "account.created"
	AccountsMerged      Action = "account.merged"
	PrimaryChanged      Action = "account.primary_changed"
	DomainMoved         Action = "domain.moved"
	DomainAssigned      Action = "domain.assigned"
	OperatorAdded       Action = "operator.added"
	TicketIssued        Action = "ticket.issued"
	SignedUp            Action = "local.signed_up"
	PasswordChanged     Action = "local.password_changed"
	PasswordReset       Action = "local.password_reset"
	AddressVerified     Action = "local.address_verified"
	SignedIn            Action = "session.signed_in"
	SignedOut           Action = "session.signed_out"
	ConsentGiven        Action = "consent.given"
	ConsentWithdrawn    Action = "consent.withdrawn"
	GrantRevoked        Action = "grant.revoked"
	CodeReplayed        Action = "grant.code_replayed"
	RefreshReplayed     Action = "grant.refresh_replayed"
	ClientDisabled      Action = "client.disabled"
	BrowserEnded        Action = "session.ended"
	SignedInToApp       Action = "session.shared"
	TokenRevoked        Action = "grant.token_revoked"
	Configured          Action = "site.configured"
	DataDownloaded      Action = "account.downloaded"
	AccountDeleted      Action = "account.deleted"
)

// The refused attempts that are noticed.
const (
	SignInFailed      Action = "session.sign_in_failed"
	ClientRefused     Action = "client.refused"
	OperatorRefused   Action = "operator.refused"
	TokenForged       Action = "token.forged"
	LimitReached      Action = "limit.reached"
	SignInGuessing    Action = "session.guessing"
	SecretGuessing    Action = "client.guessing"
	ForgedTokenBurst  Action = "token.forged_burst"
	AssertionReplayed Action = "session.assertion_replayed"
)

// Event is one record. It is stored in the clear, so Detail may hold usernames
// and ids, but never a credential, display name or contact address.
type Event struct {
	Action     Action
	AccountID  string
	IdentityID string
	ClientID   string
	Detail     string
}

// Entry is an event as it is stored.
type Entry struct {
	Event
	ID int64
	At time.Time
	// OperatorID is the identity of the operator who caused it, if one did.
	OperatorID         string
	RequestID, Address string
	// Warning marks a sign of intrusion.
	Warning bool
	// Attempts is how many refused attempts it stands for, and zero for a change.
	Attempts int64
}

// Record stores an event.
func Record(ctx context.Context, tx *database.Tx, event Event) error {
	return record(ctx, tx, event, isSign(event.Action))
}

func record(ctx context.Context, tx *database.Tx, event Event, warning bool) error {
	origin := OriginOf(ctx)
	entry := origin.entry(event, tx.Now())
	if entry.Warning = warning; warning {
		origin.Watch.warnOfChange(entry)
	}
	return insert(ctx, tx, entry)
}

func insert(ctx context.Context, tx *database.Tx, e Entry) error {
	return tx.Exec(ctx, `
		INSERT INTO audit_events (happened_at, action, account_id, identity_id, client_id, detail, request_id, address, operator_id, warning, attempts)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)`,
		e.At, string(e.Action), database.OrNull(e.AccountID), database.OrNull(e.IdentityID), database.OrNull(e.ClientID), e.Detail,
		e.RequestID, e.Address, database.OrNull(e.OperatorID), e.Warning, database.OrNull(e.Attempts))
}
