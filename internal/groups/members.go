package groups

import (
	"context"
	"encoding/base64"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// maxLeaders is the most admins and managers that are shown on a group's page, or told of a request.
const maxLeaders = 25

// ErrBadMarker is a Query whose After is not from an earlier page.
var ErrBadMarker = refusal.New(refusal.InvalidRequest, "The marker is not one that an earlier page gave.")

// Query picks a page of a group's memberships, which are in the order of their usernames.
type Query struct {
	// Statuses is all that the caller may see, if it is empty.
	Statuses []Status
	// Search is a part of the username. Names are encrypted, and cannot be searched.
	Search string
	// After is the marker that came with the page before.
	After string
	// Limit counts identities. Zero is no limit.
	Limit int
}

// Members returns a page, implied memberships included, and the marker of the
// next if there is one. Its cost does not depend on how far into the list it is.
func (s *Service) Members(ctx context.Context, st *Standing, q Query) (page []Membership, next string, err error) {
	if err := st.need(SeeMembers); err != nil {
		return nil, "", err
	}
	statuses := slices.DeleteFunc(slices.Clone(Statuses), func(status Status) bool {
		return status != Active && !st.Has(Manage) || len(q.Statuses) > 0 && !slices.Contains(q.Statuses, status)
	})
	var subgroups []string
	if slices.Contains(statuses, Active) {
		subgroups, err = below(ctx, s.db, st.Group.ID)
	}
	if err != nil || len(statuses) == 0 {
		return nil, "", err
	}
	var args arguments
	chosen, err := q.sql(&args, st.Group.ID, statuses, subgroups)
	if err != nil {
		return nil, "", err
	}
	if page, err = s.listMemberships(ctx, s.db, chosen, args, st.Group.ID, statuses, subgroups); err != nil {
		return nil, "", err
	}
	page, next = cut(page, q.Limit)
	return st.screen(page), next, nil
}

// sql selects the identities of the page, and one more. Each group and status
// is read apart, from an index that has them in order, so that none is read past the page.
func (q Query) sql(args *arguments, groupID string, statuses []Status, subgroups []string) (string, error) {
	decoded, err := base64.RawURLEncoding.DecodeString(q.After)
	afterID, afterKey, whole := strings.Cut(string(decoded), " ")
	if err != nil || q.After != "" && !whole || !utf8.Valid(decoded) || slices.Contains(decoded, 0) {
		return "", ErrBadMarker
	}
	limit := math.MaxInt32
	if q.Limit > 0 {
		limit = q.Limit + 1
	}
	order := fmt.Sprintf(` ORDER BY username_key, identity_id LIMIT %d`, limit)
	rest := ` AND (username_key, identity_id) > (` + args.add(afterKey) + `, ` + args.add(afterID) + `)`
	if search := strings.TrimSpace(q.Search); search != "" {
		// Unlike LIKE, this gives no character a meaning, and is the same on both databases.
		rest += ` AND replace(username_key, ` + args.add(identity.UsernameKey(search)) + `, '') <> username_key`
	}
	var parts []string
	part := func(groupID string, status Status) {
		parts = append(parts, `SELECT * FROM (SELECT username_key, identity_id FROM memberships WHERE group_id = `+args.add(groupID)+
			` AND status = `+args.add(string(status))+rest+order+`) AS part`)
	}
	for _, status := range statuses {
		part(groupID, status)
	}
	for _, id := range subgroups {
		part(id, Active)
	}
	return `SELECT identity_id FROM (` + strings.Join(parts, " UNION ") + `) AS parts` + order, nil
}

// cut ends a page after so many identities.
func cut(page []Membership, limit int) ([]Membership, string) {
	identities := 1
	for i := 1; i < len(page); i++ {
		last := page[i-1]
		if page[i].IdentityID == last.IdentityID {
			continue
		}
		if identities == limit {
			return page[:i], base64.RawURLEncoding.EncodeToString([]byte(last.IdentityID + " " + identity.UsernameKey(last.Username)))
		}
		identities++
	}
	return page, ""
}

// listMemberships returns the memberships in a group of the identities that a query chooses.
func (s *Service) listMemberships(ctx context.Context, from database.Reader, chosen string, args arguments,
	groupID string, statuses []Status, subgroups []string,
) ([]Membership, error) {
	found, own := roll{groupID: groupID}, args.add(groupID)
	query := `
		SELECT ` + membershipColumns + `, i.username FROM (` + chosen + `) AS chosen CROSS JOIN memberships m CROSS JOIN identities i
		WHERE m.identity_id = chosen.identity_id AND i.id = m.identity_id AND m.group_id IN ` + list(&args, append([]string{groupID}, subgroups...)) + `
			AND CASE WHEN m.group_id = ` + own + ` THEN m.status IN ` + list(&args, statuses) + ` ELSE m.status = 'active' END
		ORDER BY m.username_key, m.identity_id, m.group_id <> ` + own + `, m.group_id`
	err := from.Each(ctx, func(row database.Row) error {
		var m storedMembership
		if err := row.Scan(append(m.columns(), &m.Username)...); err != nil {
			return err
		}
		return s.enrol(&found, m)
	}, query, args...)
	return found.list, err
}

func (s *Service) membershipsOf(ctx context.Context, from database.Reader, groupID string, identityIDs []string) ([]Membership, error) {
	subgroups, err := below(ctx, from, groupID)
	if err != nil {
		return nil, err
	}
	var args arguments
	chosen := `SELECT id AS identity_id FROM identities WHERE id IN ` + list(&args, identityIDs)
	return s.listMemberships(ctx, from, chosen, args, groupID, Statuses, subgroups)
}

// screen takes out of others' memberships what only managers may know.
func (st *Standing) screen(page []Membership) []Membership {
	for i, m := range page {
		if !st.Has(Manage) && (st.by.Account.Identity(m.IdentityID) == nil || st.NeedSignIn(m.IdentityID) != nil) {
			page[i].Details, page[i].AlsoThrough = Details{}, ""
		}
	}
	return page
}

// MemberByID shows a manager one identity's membership: its current one, or else an implied one, or else its past one.
func (s *Service) MemberByID(ctx context.Context, st *Standing, identityID string) (Membership, error) {
	if err := st.need(Manage); err != nil {
		return Membership{}, err
	}
	found, err := s.membershipsOf(ctx, s.db, st.Group.ID, []string{identityID})
	switch {
	case err != nil:
		return Membership{}, err
	case len(found) == 0:
		return Membership{}, refusal.New(refusal.NotFound, "That identity is not in this group.")
	case found[0].IsCurrent():
		return found[0], nil
	}
	return found[len(found)-1], nil
}

// Leaders returns the first of the group's admins and managers.
func (s *Service) Leaders(ctx context.Context, st *Standing) ([]Membership, error) {
	if err := st.need(SeeMembers); err != nil {
		return nil, err
	}
	leaders, err := s.leaders(ctx, s.db, st.Group.ID)
	return st.screen(leaders), err
}

func (s *Service) leaders(ctx context.Context, from database.Reader, groupID string) ([]Membership, error) {
	var args arguments
	chosen := fmt.Sprintf(`SELECT identity_id FROM memberships WHERE group_id = %s AND status = 'active' AND role <> 'member'
		ORDER BY role, identity_id LIMIT %d`, args.add(groupID), maxLeaders)
	return s.listMemberships(ctx, from, chosen, args, groupID, []Status{Active}, nil)
}

// Counts returns how many memberships have each status, by group id, in those
// of the groups that the caller manages. Implied memberships are not counted.
func (s *Service) Counts(ctx context.Context, standings []*Standing, statuses ...Status) (map[string]map[Status]int, error) {
	counts := map[string]map[Status]int{}
	var ids []string
	for _, st := range standings {
		if st.Has(Manage) {
			ids, counts[st.Group.ID] = append(ids, st.Group.ID), map[Status]int{}
		}
	}
	for some := range slices.Chunk(ids, MaxBatch) {
		var args arguments
		query := `SELECT group_id, status, count(*) FROM memberships
			WHERE group_id IN ` + list(&args, some) + ` AND status IN ` + list(&args, statuses) + ` GROUP BY group_id, status`
		err := s.db.Each(ctx, func(row database.Row) error {
			var id, status string
			var n int
			if err := row.Scan(&id, &status, &n); err != nil {
				return err
			}
			counts[id][Status(status)] = n
			return nil
		}, query, args...)
		if err != nil {
			return nil, err
		}
	}
	return counts, nil
}

// Profiles returns, by identity id, what strangers may know of the people on a list.
func (s *Service) Profiles(ctx context.Context, memberships []Membership) (map[string]identity.Profile, error) {
	people, err := s.people(ctx, identityIDs(memberships))
	profiles := make(map[string]identity.Profile, len(people))
	for id, who := range people {
		profiles[id] = who.PublicProfile()
	}
	return profiles, err
}

func identityIDs(memberships []Membership) []string {
	ids := make([]string, len(memberships))
	for i, m := range memberships {
		ids[i] = m.IdentityID
	}
	return ids
}

func (s *Service) people(ctx context.Context, ids []string) (map[string]*identity.Identity, error) {
	people := make(map[string]*identity.Identity, len(ids))
	for some := range slices.Chunk(ids, identity.MaxLookup) {
		found, err := s.directory.ByIDs(ctx, some)
		if err != nil {
			return nil, err
		}
		for _, who := range found {
			people[who.ID] = who
		}
	}
	return people, nil
}
