package groups

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
)

// Mine returns, by name, the groups where the caller has a membership that counts
// now with one of the statuses, and only those memberships. It makes one query.
func (s *Service) Mine(ctx context.Context, by Caller, statuses ...Status) ([]*Standing, error) {
	held, err := s.MineAndLapsed(ctx, by, statuses...)
	return slices.DeleteFunc(held, func(st *Standing) bool { return len(st.Mine) == 0 }), err
}

// MineAndLapsed is Mine, with the groups too where every such membership has lapsed.
func (s *Service) MineAndLapsed(ctx context.Context, by Caller, statuses ...Status) ([]*Standing, error) {
	unwanted := func(m Membership) bool { return !slices.Contains(statuses, m.Status) }
	held, err := s.held(ctx, s.db, by, "")
	held = slices.DeleteFunc(held, func(st *Standing) bool {
		st.Mine, st.Lapsed = slices.DeleteFunc(st.Mine, unwanted), slices.DeleteFunc(st.Lapsed, unwanted)
		return len(st.Mine)+len(st.Lapsed) == 0
	})
	sortByName(held)
	return held, err
}

// OnRecord is Mine as it is stored, whoever has signed in. It is for copying and deleting an account, and never for giving access.
func (s *Service) OnRecord(ctx context.Context, account *identity.Account, statuses ...Status) ([]*Standing, error) {
	return s.Mine(ctx, Caller{Account: account, onRecord: true}, statuses...)
}

func sortByName(standings []*Standing) {
	keys := make(map[*Standing]string, len(standings))
	for _, st := range standings {
		keys[st] = strings.ToLower(st.Group.Name) + "\x00" + st.Group.ID
	}
	slices.SortFunc(standings, func(a, b *Standing) int { return strings.Compare(keys[a], keys[b]) })
}

// held returns a standing for each group where the caller has any membership, or for only one of them.
// An implied one has the strictest timeout on the way up from its subgroup, and of several ways the easiest is taken.
func (s *Service) held(ctx context.Context, from database.Reader, by Caller, onlyID string) ([]*Standing, error) {
	var args arguments
	mine, only := list(&args, by.Account.IdentityIDs()), ""
	if onlyID != "" {
		only = ` AND h.group_id = ` + args.add(onlyID)
	}
	found, rolls := map[string]*Group{}, map[string]*roll{}
	// SQLite keeps the tables of a CROSS JOIN in the order given.
	err := from.Each(ctx, func(row database.Row) error {
		var m storedMembership
		var secondsBelow int64
		group, err := scanGroup(row, append(m.columns(), &secondsBelow)...)
		if err != nil {
			return err
		}
		if found[group.ID] == nil {
			found[group.ID], rolls[group.ID] = group, &roll{groupID: group.ID}
		}
		m.Username = by.Account.Identity(m.IdentityID).Username
		if slices.Contains(Current, m.Status) {
			m.timeout = stricter(group.Policies.Timeout(), timeoutOf(secondsBelow))
		}
		return s.enrol(rolls[group.ID], m)
	}, `
		WITH RECURSIVE held (group_id, source_id, identity_id, status, seconds) AS (
			SELECT group_id, group_id, identity_id, status, CAST(`+strconv.Itoa(noTimeout)+` AS BIGINT) FROM memberships WHERE identity_id IN `+mine+`
			UNION
			SELECT g.parent_id, h.source_id, h.identity_id, h.status, CASE WHEN `+timeoutSQL+` < h.seconds THEN `+timeoutSQL+` ELSE h.seconds END
			FROM held h CROSS JOIN groups g
			WHERE g.id = h.group_id AND h.status = 'active' AND g.parent_id IS NOT NULL
		)
		SELECT `+groupColumns+`, `+membershipColumns+`, h.seconds FROM held h CROSS JOIN groups g CROSS JOIN memberships m
		WHERE g.id = h.group_id AND m.group_id = h.source_id AND m.identity_id = h.identity_id AND m.identity_id IN `+mine+only+`
		ORDER BY h.source_id <> h.group_id, h.seconds DESC, h.source_id, h.identity_id`, args...)
	if err != nil {
		return nil, err
	}
	standings := make([]*Standing, 0, len(found))
	for id, group := range found {
		standings = append(standings, s.stand(by, group, rolls[id].list))
	}
	return standings, nil
}
