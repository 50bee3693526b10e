package grant

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// storedTerms are Terms as their columns spell them.
type storedTerms struct {
	clientID, serverID, scopes, acr, amr, actors, kind, details string
	leads                                                       bool
}

func (i *Issuer) share(s storedTerms) *Terms {
	spelling := strings.Join([]string{s.clientID, s.serverID, s.scopes, s.acr, s.amr, s.actors, s.kind, s.details, strconv.FormatBool(s.leads)}, "\x00")
	if known, ok := i.terms.GetIfPresent(spelling); ok {
		return known.(*Terms)
	}
	t := &Terms{
		ClientID: s.clientID, ServerID: s.serverID, Scopes: strings.Fields(s.scopes), ACR: s.acr, AMR: strings.Fields(s.amr),
		kind: kind(s.kind), details: strings.Fields(s.details), leads: s.leads,
	}
	if s.actors != "" {
		t.Actors = strings.Fields(s.actors)
	}
	i.terms.Set(spelling, t)
	return t
}

func (i *Issuer) load(ctx context.Context, id string) (*Grant, error) {
	var g Grant
	var terms storedTerms
	var consentIDs, restsOn string
	var digest []byte
	var delegated bool
	var lastUsed int64
	// One statement, so that the grant and what it rests on are from one moment.
	err := i.db.Get(ctx, `
		SELECT client_id, server_id, scopes, acr, amr, kind, details, leads, parent_id IS NOT NULL AND login_id IS NULL,
			id, account_id, identity_id, session_id, authenticated_at, proof_digest, generation, ended, expires_at, last_used_at,
			(SELECT string_agg(CAST(consent_id AS TEXT), ' ') FROM grant_consents WHERE grant_id = $1),
			(SELECT string_agg(identity_id, ' ') FROM grant_identities WHERE grant_id = $1 AND identity_id <> grants.identity_id),
			EXISTS (SELECT 1 FROM revoked_tokens WHERE grant_id = $1)
		FROM grants WHERE id = $1`, id).
		Scan(&terms.clientID, &terms.serverID, &terms.scopes, &terms.acr, &terms.amr, &terms.kind, &terms.details, &terms.leads, &delegated,
			&g.ID, &g.AccountID, &g.IdentityID, &g.SessionID, &g.AuthenticatedAt, &digest, &g.generation, &g.ended, &g.expiresAt, &lastUsed,
			&consentIDs, &restsOn, &g.hasRevokedTokens)
	if errors.Is(err, database.ErrNotFound) {
		return nil, nil
	}
	if err == nil && delegated {
		terms.actors, err = i.loadActors(ctx, id)
	}
	if err != nil {
		return nil, err
	}
	g.Terms, g.restsOn = i.share(terms), strings.Fields(restsOn)
	copy(g.proofDigest[:], digest)
	g.lastUsed.Store(max(lastUsed, i.uses.pendingFor(g.ID)))
	for text := range strings.FieldsSeq(consentIDs) {
		consentID, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return nil, err
		}
		g.consentIDs = append(g.consentIDs, consentID)
	}
	return &g, nil
}

// loadActors walks up the chain, past any grant that is only a login's refresh token turned to another server.
func (i *Issuer) loadActors(ctx context.Context, id string) (string, error) {
	actors, err := database.Column[string](ctx, i.db, `
		WITH RECURSIVE chain (parent_id, client_id, login_id, depth) AS (
			SELECT parent_id, client_id, login_id, 0 FROM grants WHERE id = $1
			UNION ALL SELECT g.parent_id, g.client_id, g.login_id, chain.depth + 1 FROM chain JOIN grants g ON g.id = chain.parent_id)
		SELECT client_id FROM chain WHERE parent_id IS NULL OR login_id IS NULL ORDER BY depth`, id)
	return strings.Join(actors, " "), err
}

// insert stores a new grant. It fails with database.ErrConstraint if anything
// that the grant would rest on has gone.
func (i *Issuer) insert(ctx context.Context, tx *database.Tx, g *unsaved, proof token.Secret) error {
	g.ID, g.proofDigest = uuid.Must(uuid.NewV7()), digestOf(proof)
	id := g.ID.String()
	var sealedLabel []byte
	var err error
	if g.label != "" {
		if sealedLabel, err = i.keys.Seal(labelPlace(g.loginID), g.label); err != nil {
			return err
		}
	}
	err = tx.Exec(ctx, `
		INSERT INTO grants (id, parent_id, client_id, server_id, account_id, identity_id, scopes, proof_digest, kind,
			login_id, session_id, secret_id, sealed_label, authenticated_at, expires_at, created_at, last_used_at, acr, amr, details, leads)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $16, $17, $18, $19, $20)`,
		id, database.OrNull(g.parentID), g.ClientID, g.ServerID, g.AccountID, g.IdentityID, strings.Join(g.Scopes, " "),
		g.proofDigest[:], string(g.kind), database.OrNull(g.loginID), database.OrNull(g.SessionID), database.OrNull(g.secretID),
		sealedLabel, g.AuthenticatedAt, g.expiresAt, tx.Now(), g.ACR, strings.Join(g.AMR, " "), strings.Join(g.details, " "), g.leads)
	if err != nil {
		return err
	}
	for _, consentID := range g.consentIDs {
		if err := tx.Exec(ctx, `INSERT INTO grant_consents (grant_id, consent_id) VALUES ($1, $2)`, id, consentID); err != nil {
			return err
		}
		if err := consent.NoteUse(ctx, tx, consentID, tx.Now()); err != nil {
			return err
		}
	}
	for _, identityID := range slices.Compact(g.identities()) {
		err := tx.Exec(ctx, `INSERT INTO grant_identities (grant_id, identity_id, account_id) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`,
			id, identityID, g.AccountID)
		if err != nil {
			return err
		}
	}
	g.lastUsed.Store(tx.Now().UnixMicro())
	return nil
}

// identities lists all that the grant rests on.
func (g *Grant) identities() []string { return append([]string{g.IdentityID}, g.restsOn...) }
