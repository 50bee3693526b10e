package groups

import (
	"context"
	"maps"
	"slices"
	"strconv"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

const preferenceChanged audit.Action = "group.preference_changed"

var errNotYours = refusal.New(refusal.Forbidden, "That identity is not one of yours.")

// AllowAdd says, for each of the caller's identities, whether it can be put in a group without being asked.
func (s *Service) AllowAdd(ctx context.Context, by Caller) (map[string]bool, error) {
	refusing, err := unaddable(ctx, s.db, by.Account.IdentityIDs())
	allowed := map[string]bool{}
	for _, id := range by.Account.IdentityIDs() {
		allowed[id] = !slices.Contains(refusing, id)
	}
	return allowed, err
}

// SetAllowAdd changes that, for the identities named.
func (s *Service) SetAllowAdd(ctx context.Context, by Caller, allowed map[string]bool) error {
	return s.db.Write(ctx, func(tx *database.Tx) error {
		for _, id := range slices.Sorted(maps.Keys(allowed)) {
			if by.Account.Identity(id) == nil {
				return errNotYours
			}
			err := tx.Exec(ctx, `
				INSERT INTO group_preferences (identity_id, allow_add) VALUES ($1, $2)
				ON CONFLICT (identity_id) DO UPDATE SET allow_add = $2`, id, allowed[id])
			if err == nil {
				err = audit.Record(ctx, tx, audit.Event{
					Action: preferenceChanged, AccountID: by.Account.ID, IdentityID: id, ClientID: by.ClientID,
					Detail: "allow_add=" + strconv.FormatBool(allowed[id]),
				})
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func unaddable(ctx context.Context, from database.Reader, ids []string) ([]string, error) {
	among, args := database.In(ids)
	return database.Column[string](ctx, from, `SELECT identity_id FROM group_preferences WHERE NOT allow_add AND identity_id IN `+among, args...)
}
