package grant

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// Login is what a person has approved, and a code stands for. It is stored as JSON.
type Login struct {
	Allowed []consent.Allowed `json:"allowed"`
	Offline bool              `json:"offline,omitempty"`
	// Paths narrow storage scopes, and Targets name the servers that the app said it wants.
	Paths   []string `json:"paths,omitempty"`
	Targets []string `json:"targets,omitempty"`
	// Thumbprint is the dpop_jkt of the only key that may redeem the code.
	Thumbprint string `json:"thumbprint,omitempty"`
	// Label is the person's name for the grant.
	Label string `json:"label,omitempty"`
	// AppIdentityID is the identity that meets the app's own requirement, if it has one.
	AppIdentityID string `json:"app_identity_id,omitempty"`
	// Unverified is set if any program could have posed as the client.
	Unverified bool `json:"unverified,omitempty"`

	RedirectURI string `json:"redirect_uri"`
	// RedirectImplied is set if the request left the address to the registration.
	RedirectImplied bool   `json:"redirect_implied,omitempty"`
	CodeChallenge   string `json:"code_challenge,omitempty"`
	State           string `json:"state,omitempty"`
	Nonce           string `json:"nonce,omitempty"`

	// topServerID is the server whose token the client named, if it did.
	topServerID string

	// Whatever issues it fills in the rest.
	AccountID       string    `json:"account_id"`
	SignedIn        []string  `json:"signed_in"`
	AuthenticatedAt time.Time `json:"authenticated_at"`
	ACR             string    `json:"acr,omitempty"`
	AMR             []string  `json:"amr,omitempty"`
}

func (l *Login) signedIn(accountID string, signIns session.Authentications) {
	l.AccountID, l.SignedIn = accountID, signIns.IdentityIDs()
	l.AuthenticatedAt, l.ACR, l.AMR = signIns[0].At, signIns[0].ACR, signIns[0].AMR
}

// IssueUnasked issues the tokens of a login that had no browser, and so has no code.
func (i *Issuer) IssueUnasked(ctx context.Context, tx *database.Tx, clientID, accountID string, signIn session.Authentication, login Login) ([]Minted, error) {
	sessionID, err := i.sessions.OpenForClient(ctx, tx, accountID, clientID, signIn)
	if err != nil {
		return nil, err
	}
	login.signedIn(accountID, session.Authentications{signIn})
	return i.issueLogin(ctx, tx, &login, login.Allowed, uuid.NewString(), clientID, sessionID)
}

// issueLogin makes a grant for each resource server.
func (i *Issuer) issueLogin(ctx context.Context, tx *database.Tx, login *Login, allowed []consent.Allowed, loginID, clientID, sessionID string) ([]Minted, error) {
	restsOn := login.SignedIn
	if login.AppIdentityID != "" {
		restsOn = append(slices.Clip(restsOn), login.AppIdentityID)
	}
	var minted []Minted
	for _, g := range draft(allowed, login.Offline, func() *unsaved {
		return &unsaved{loginID: loginID, label: login.Label, Grant: Grant{
			Terms:     &Terms{kind: single, ClientID: clientID, ACR: login.ACR, AMR: login.AMR, details: detailsOf(login.Paths, login.Allowed)},
			AccountID: login.AccountID, SessionID: sessionID, AuthenticatedAt: login.AuthenticatedAt, restsOn: restsOn,
		}}
	}) {
		// The others' refresh tokens get copied to jobs, and must open only their own server.
		g.leads = g.ServerID == cmp.Or(login.topServerID, registry.AuthServerID)
		one, err := i.create(ctx, tx, g, i.expiry())
		if err != nil {
			return nil, err
		}
		minted = append(minted, one)
	}
	return minted, nil
}
