package personal

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/factor"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/operator"
)

// Happening is an event of an account, as its owner is told of it.
type Happening struct {
	At     time.Time
	Action audit.Action
	Words  string
	// Address is empty if it was an operator's, a server's or another person's.
	Address string
	// Worrying is set if it may have been someone else's doing.
	Worrying bool
}

// A telling is an event in plain words, with {who}, {app} and {browser} to fill in.
type telling struct {
	words string
	// byOthers hides the address.
	byOthers, worrying bool
}

var tellings = map[audit.Action]telling{
	audit.AccountCreated:   {words: "Your account was created, with {who}."},
	audit.SignedIn:         {words: "You signed in as {who}{browser}."},
	audit.SignedInToApp:    {words: "You signed in to {app}."},
	audit.SignedOut:        {words: "You signed out."},
	audit.BrowserEnded:     {words: "You signed out another browser{browser}."},
	audit.SignInFailed:     {words: "An attempt to sign in as {who} failed.", worrying: true},
	audit.SignInGuessing:   {words: "So many attempts to sign in as {who} failed that more were blocked for a while.", worrying: true},
	audit.IdentityLinked:   {words: "You linked {who}."},
	audit.IdentityUnlinked: {words: "You unlinked {who}."},
	audit.AccountsMerged:   {words: "You merged the account of {who} into this one."},
	audit.PrimaryChanged:   {words: "You made {who} your primary identity."},
	audit.PrivacyChanged:   {words: "You changed who can see the profile of {who}."},
	audit.PasswordChanged:  {words: "You changed the password of {who}."},
	audit.PasswordReset:    {words: "The password of {who} was reset with a mailed code."},
	audit.AddressVerified:  {words: "You confirmed the email address of {who}."},
	audit.ConsentGiven:     {words: "You gave your consent to {app}."},
	audit.ConsentWithdrawn: {words: "You revoked consent for {app}."},
	audit.GrantRevoked:     {words: "You revoked a named login."},
	audit.DataDownloaded:   {words: "You downloaded your data."},

	factor.Added:         {words: "You added a second factor{browser}."},
	factor.Removed:       {words: "You removed a second factor{browser}."},
	factor.CodesReplaced: {words: "You replaced your recovery codes."},
	factor.CodeUsed:      {words: "You used a recovery code to sign in as {who}."},

	developer.ClientCreated: {words: "You registered the client {app}."},
	developer.ClientDeleted: {words: "You deleted the client {app}."},
	developer.SecretCreated: {words: "You made a new secret for {app}."},
	developer.SecretDeleted: {words: "You deleted a secret of {app}."},
	developer.AdminsChanged: {words: "You set the admins of a project."},

	audit.IdentityRenamed:   {words: "The provider of {who} changed its username.", byOthers: true},
	audit.IdentityUpdated:   {words: "The provider of {who} changed its profile.", byOthers: true},
	audit.IdentityClosed:    {words: "{who} was closed, and left your account.", byOthers: true},
	audit.CodeReplayed:      {words: "A sign-in code for {app} was used twice, so the access it gave was ended.", byOthers: true, worrying: true},
	audit.RefreshReplayed:   {words: "An old token of {app} was used again, so the access it gave was ended.", byOthers: true, worrying: true},
	audit.OperatorAdded:     {words: "{who} became an operator."},
	operator.RoleRemoved:    {words: "{who} stopped being an operator."},
	operator.FactorsCleared: {words: "An operator removed your second factors."},
	operator.AccessEnded:    {words: "An operator signed your browsers out and ended your consents."},
}

// Activity returns up to so many of an account's latest events that can be put in plain words.
func (s *Service) Activity(ctx context.Context, account *identity.Account, most int) ([]Happening, error) {
	entries, err := s.Audit.Find(ctx, audit.Filter{AccountID: account.ID, Actions: slices.Sorted(maps.Keys(tellings))}, most)
	if err != nil {
		return nil, err
	}
	return s.tell(ctx, entries)
}

func (s *Service) tell(ctx context.Context, entries []audit.Entry) ([]Happening, error) {
	usernames := map[string]string{}
	for _, e := range entries {
		usernames[e.IdentityID] = ""
	}
	named, err := s.Directory.ByIDs(ctx, slices.Collect(maps.Keys(usernames)))
	if err != nil {
		return nil, err
	}
	for _, who := range named {
		usernames[who.ID] = who.Username
	}
	happenings := make([]Happening, len(entries))
	for i, e := range entries {
		app, browser := "an app", ""
		client, err := s.Registry.AnyClient(ctx, e.ClientID)
		switch {
		case err != nil:
			return nil, err
		case client != nil:
			app, browser = client.Name, " by giving your password to "+client.Name
		case e.Detail != "":
			browser = " (" + e.Detail + ")"
		}
		told, known := tellings[e.Action]
		h := Happening{At: e.At, Action: e.Action, Worrying: told.worrying}
		h.Words = strings.NewReplacer("{who}", cmp.Or(usernames[e.IdentityID], "an identity"), "{app}", app, "{browser}", browser).Replace(told.words)
		if e.Attempts > 1 {
			h.Words += fmt.Sprintf(" This happened %d times.", e.Attempts)
		}
		if known && !told.byOthers && e.OperatorID == "" {
			h.Address = e.Address
		}
		happenings[i] = h
	}
	return happenings, nil
}
