package registry

import (
	"context"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

// TakePaths replaces each scope that is narrowed by a path, as in storage.read:/data,
// with the scope itself, which is what consent is given to. It also returns them as they were asked for.
func (r *Registry) TakePaths(ctx context.Context, asked scope.List) (bases scope.List, paths []string, err error) {
	for i, node := range asked {
		base, at, found := scope.CutPath(node.Name)
		if !found || len(base) > maxScopeString {
			continue
		}
		s, err := r.ScopeByName(ctx, base)
		if err != nil {
			return nil, nil, err
		}
		if s == nil || s.Rules.Storage == nil && base != WLCGGroups {
			continue
		}
		if at, err = scope.CleanPath(at); err != nil {
			return nil, nil, refusal.New(refusal.InvalidScope, "In the scope %.200s, %v.", node.Name, err)
		}
		if bases == nil {
			bases = slices.Clone(asked)
		}
		if slices.Contains(asked.Names(), base) && base != WLCGGroups {
			at = "/"
		}
		bases[i].Name, paths = base, append(paths, base+":"+at)
	}
	if bases == nil {
		return asked, nil, nil
	}
	return scope.Merge(bases, nil), paths, nil
}
