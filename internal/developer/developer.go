package developer

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// The events that developers cause.
const (
	ProjectCreated audit.Action = "project.created"
	ProjectUpdated audit.Action = "project.updated"
	AdminsChanged  audit.Action = "project.admins_changed"
	ProjectDeleted audit.Action = "project.deleted"
	ClientCreated  audit.Action = "client.created"
	ClientUpdated  audit.Action = "client.updated"
	ClientDeleted  audit.Action = "client.deleted"
	SecretCreated  audit.Action = "client.secret_created"
	SecretDeleted  audit.Action = "client.secret_deleted"
	ScopeCreated   audit.Action = "scope.created"
	ScopeUpdated   audit.Action = "scope.updated"
	ScopeDeleted   audit.Action = "scope.deleted"
	PolicyCreated  audit.Action = "policy.created"
	PolicyUpdated  audit.Action = "policy.updated"
	PolicyDeleted  audit.Action = "policy.deleted"
)

var (
	creations = limit.Rule{What: "new projects, clients, secrets, scopes and policies", Max: 300, Window: time.Hour}

	errRegistrationClosed = refusal.New(refusal.Forbidden, "The operator of this service has turned off the registration of apps.")
)

// Actor is who is asking.
type Actor struct {
	Account *identity.Account
	// SignIns are those of the browser's session, or the token's.
	SignIns session.Authentications
	// ClientID is the client that is calling; empty in the console.
	ClientID string
}

// isClient reports whether the actor is that client in person, and not a service that it has called.
func (a Actor) isClient(id string) bool { return a.ClientID == id && a.Account.ID == id }

// Developer is an actor's rights, for the length of one request. Whatever they may not see is not found.
type Developer struct {
	s     *Service
	actor Actor
	// Groups are those where the actor has an active membership that counts now.
	Groups     []groups.Summary
	projectIDs []string
	// lapsedGroups are the others, and lapsedProjects what only they would give. Both are by id.
	lapsedGroups, lapsedProjects map[string]*groups.Lapse
}

// For works out which projects an actor is an admin of.
func (s *Service) For(ctx context.Context, actor Actor) (*Developer, error) {
	standings, err := s.groups.MineAndLapsed(ctx, groups.Caller{Account: actor.Account, Authentications: actor.SignIns}, groups.Active)
	if err != nil {
		return nil, err
	}
	d := &Developer{s: s, actor: actor, lapsedGroups: map[string]*groups.Lapse{}}
	for _, st := range standings {
		if len(st.Mine) > 0 {
			d.Groups = append(d.Groups, groups.Summary{ID: st.Group.ID, Name: st.Group.Name})
		} else {
			d.lapsedGroups[st.Group.ID] = st.Renewal()
		}
	}
	return d, d.findProjects(ctx)
}

// ForDeparture is For with lapsed memberships counted: a project is stranded whoever signed in to delete the account.
func (s *Service) ForDeparture(ctx context.Context, account *identity.Account) (*Developer, error) {
	memberOf, err := s.groups.MemberOf(ctx, account)
	if err != nil {
		return nil, err
	}
	d := &Developer{s: s, actor: Actor{Account: account}, Groups: memberOf}
	return d, d.findProjects(ctx)
}

func (d *Developer) findProjects(ctx context.Context) error {
	d.lapsedProjects = map[string]*groups.Lapse{}
	groupIDs := slices.Concat(d.groupIDs(), slices.Sorted(maps.Keys(d.lapsedGroups)))
	for kind, ids := range map[string][]string{kindIdentity: d.actor.Account.IdentityIDs(), kindGroup: groupIDs} {
		const perQuery = 1_000
		for some := range slices.Chunk(ids, perQuery) {
			list, args := database.In(some)
			err := d.s.db.Each(ctx, func(row database.Row) error {
				var projectID, principalID string
				if err := row.Scan(&projectID, &principalID); err != nil {
					return err
				}
				if lapse := d.lapsedGroups[principalID]; lapse != nil {
					d.lapsedProjects[projectID] = lapse
				} else {
					d.projectIDs = append(d.projectIDs, projectID)
				}
				return nil
			}, `SELECT project_id, principal_id FROM project_admins WHERE kind = '`+kind+`' AND principal_id IN `+list+` ORDER BY principal_id`, args...)
			if err != nil {
				return err
			}
		}
	}
	slices.Sort(d.projectIDs)
	d.projectIDs = slices.Compact(d.projectIDs)
	maps.DeleteFunc(d.lapsedProjects, func(id string, _ *groups.Lapse) bool { return d.administers(id) })
	return nil
}

// notAdminOf returns the refusal, unless a sign-in would make the actor an admin of the project.
func (d *Developer) notAdminOf(projectID string, refused error) error {
	return d.lapsedProjects[projectID].Or(refused)
}

// lapsedListing is that of a group whose members the operator lets start projects, or nil.
func (d *Developer) lapsedListing() *groups.Lapse {
	if d.s.site.Registrants() == config.RegisterListed {
		for _, id := range d.s.site.Developers.Groups {
			if lapse := d.lapsedGroups[id]; lapse != nil {
				return lapse
			}
		}
	}
	return nil
}

// Lapses returns, by the group's name, the sign-ins that would bring back a project or the right to start one.
func (d *Developer) Lapses() []*groups.Lapse {
	lapses := slices.Collect(maps.Values(d.lapsedProjects))
	if listing := d.lapsedListing(); listing != nil {
		lapses = append(lapses, listing)
	}
	slices.SortFunc(lapses, func(a, b *groups.Lapse) int {
		return cmp.Or(strings.Compare(a.Group.Name, b.Group.Name), strings.Compare(a.Group.ID, b.Group.ID))
	})
	return slices.Compact(lapses)
}

func (d *Developer) groupIDs() []string {
	ids := make([]string, len(d.Groups))
	for i, group := range d.Groups {
		ids[i] = group.ID
	}
	return ids
}

func (d *Developer) administers(projectID string) bool {
	return slices.Contains(d.projectIDs, projectID)
}

// Concerns reports whether the console has anything for a person: a project, or the right to start one.
func (s *Service) Concerns(ctx context.Context, person Actor) (bool, error) {
	if s.site.Registrants() == config.RegisterAnyone {
		return true, nil
	}
	d, err := s.For(ctx, person)
	if err != nil || len(d.projectIDs)+len(d.Lapses()) > 0 {
		return err == nil, err
	}
	return d.MayStartProject(ctx)
}

// MayStartProject applies the operator's choice of who may register.
func (d *Developer) MayStartProject(ctx context.Context) (bool, error) {
	switch d.s.site.Registrants() {
	case config.RegisterNobody:
		return false, nil
	case config.RegisterAnyone:
		// Otherwise each client that someone made would multiply their allowance.
		client, err := d.s.registry.AnyClient(ctx, d.actor.Account.ID)
		return err == nil && (client == nil || client.Declared), err
	case config.RegisterListed:
		if listed, err := d.isListed(ctx); listed || err != nil {
			return listed, err
		}
	}
	operators, err := d.s.directory.OperatorAmong(ctx, d.actor.SignIns.IdentityIDs())
	return slices.ContainsFunc(operators, func(id string) bool {
		signIn, _ := d.actor.SignIns.Of(id)
		// A client has no second factor to show.
		return signIn.MultiFactor() || !d.s.site.OperatorMFA || d.actor.isClient(id)
	}), err
}

// whyNoProject is the refusal for someone who may not start one. It asks for the sign-in that would help, if one would.
func (d *Developer) whyNoProject(ctx context.Context) error {
	operators, err := d.s.directory.OperatorAmong(ctx, d.actor.SignIns.IdentityIDs())
	if err != nil {
		return err
	}
	if len(operators) == 0 || d.s.site.Registrants() == config.RegisterAnyone {
		return d.lapsedListing().Or(refusal.New(refusal.Forbidden, "You may not start a project here. Ask the operator, or ask a project's admin to add you."))
	}
	refused := refusal.New(refusal.Forbidden, "To start a project as an operator, sign in with a second factor.")
	refused.StepUp = &refusal.StepUp{Message: "Operators must sign in with a second factor.", Identities: operators[:1], MultiFactor: true}
	return refused
}

func (d *Developer) isListed(ctx context.Context) (bool, error) {
	lists, account := d.s.site.Developers, d.actor.Account
	for _, slug := range lists.Providers {
		provider, err := d.s.directory.ProviderBySlug(ctx, slug)
		if err != nil && !errors.Is(err, database.ErrNotFound) {
			return false, err
		}
		if err == nil && len(account.From([]string{provider.ID})) > 0 {
			return true, nil
		}
	}
	return slices.ContainsFunc(account.Identities, func(who *identity.Identity) bool { return who.InDomain(lists.Domains) }) ||
		slices.ContainsFunc(d.Groups, func(group groups.Summary) bool { return slices.Contains(lists.Groups, group.ID) }), nil
}

// MayAddClients reports whether new clients can be registered, by whoever has a project or a client to put them under.
func (s *Service) MayAddClients() bool { return s.site.Registrants() != config.RegisterNobody }

// create is Write for something that counts against the actor's rate.
func (d *Developer) create(ctx context.Context, change func(*database.Tx) error) error {
	return d.s.db.Write(ctx, func(tx *database.Tx) error {
		if err := d.s.limiter.SpendIn(ctx, tx, 1, creations.For(d.actor.Account.ID)); err != nil {
			return err
		}
		return change(tx)
	})
}

// record audits a change. clientID is the client that was changed, if one was.
func (d *Developer) record(ctx context.Context, tx *database.Tx, action audit.Action, clientID, detail string) error {
	if d.actor.ClientID != "" {
		detail += " (through the client " + d.actor.ClientID + ")"
	}
	return audit.Record(ctx, tx, audit.Event{Action: action, AccountID: d.actor.Account.ID, ClientID: clientID, Detail: detail})
}
