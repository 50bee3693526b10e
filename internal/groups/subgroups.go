package groups

import (
	"context"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// The limits of one tree, not counting the group at its top.
const (
	MaxSubgroups = 75
	MaxDepth     = 4
)

const groupDetached audit.Action = "group.detached"

// ErrNoSubgroup is a group that is not directly below the one named.
var ErrNoSubgroup = refusal.New(refusal.NotFound, "That is not a subgroup of this group.")

// below returns a group's subgroups, at any depth.
func below(ctx context.Context, from database.Reader, id string) ([]string, error) {
	return database.Column[string](ctx, from, `
		WITH RECURSIVE below (id) AS (
			SELECT id FROM groups WHERE parent_id = $1
			UNION SELECT g.id FROM below b CROSS JOIN groups g WHERE g.parent_id = b.id
		) SELECT id FROM below`, id)
}

func checkRoomBelow(ctx context.Context, tx *database.Tx, parentID string) error {
	// Subgroups made at once under different parents can be in one tree.
	if err := tx.Lock(ctx, "group trees"); err != nil {
		return err
	}
	top := parentID
	for depth := 1; ; depth++ {
		group, err := loadGroup(ctx, tx, top)
		if err != nil {
			return err
		}
		if group.ParentID == "" {
			break
		}
		if top = group.ParentID; depth == MaxDepth {
			return refusal.New(refusal.Conflict, "Subgroups go at most %d levels deep.", MaxDepth)
		}
	}
	tree, err := below(ctx, tx, top)
	if err == nil && len(tree) >= MaxSubgroups {
		return refusal.New(refusal.Conflict, "A group has at most %d subgroups, counting all levels.", MaxSubgroups)
	}
	return err
}

// Children returns the subgroups directly below that the caller may see. A
// group's managers learn the names of the others too, since those supply its members.
func (s *Service) Children(ctx context.Context, parent *Standing) ([]*Standing, error) {
	if err := parent.need(See); err != nil {
		return nil, err
	}
	ids, err := database.Column[string](ctx, s.db, `SELECT id FROM groups WHERE parent_id = $1`, parent.Group.ID)
	if err != nil {
		return nil, err
	}
	var children []*Standing
	for _, id := range ids {
		child, err := s.Open(ctx, parent.by, id, noRight)
		switch {
		case refusal.Is(err, refusal.NotFound):
		case err != nil:
			return nil, err
		case child.Has(See) || parent.Has(Manage):
			child.Group.ParentID = parent.Group.ID
			children = append(children, child)
		}
	}
	sortByName(children)
	return children, nil
}

// Detach makes a subgroup a group of its own. It is how a group's admins stop
// a subgroup's, over whom they have no say, from supplying members.
func (s *Service) Detach(ctx context.Context, by Caller, parentID, childID string) error {
	return s.change(ctx, by, parentID, Administer, func(tx *database.Tx, _ *Standing) error {
		detached, err := tx.Count(ctx, `UPDATE groups SET parent_id = NULL WHERE id = $1 AND parent_id = $2`, childID, parentID)
		if err != nil {
			return err
		}
		if detached == 0 {
			return ErrNoSubgroup
		}
		return by.record(ctx, tx, groupDetached, childID, "", "from "+parentID)
	})
}
