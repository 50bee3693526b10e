package oauth

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

func splitOldScopes(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || r == ',' })
}

// newScopes leaves alone what the table lacks, and a request too long to be accepted.
func (f facade) newScopes(text string) string {
	if len(text) > scope.MaxBytes {
		return text
	}
	var names []string
	for _, name := range splitOldScopes(text) {
		at := slices.IndexFunc(f.Scopes, func(s config.LegacyScope) bool { return s.Old == name })
		if at < 0 {
			names = append(names, name)
		} else if renamed := strings.Join(f.Scopes[at].New, " "); !slices.Contains(names, renamed) {
			// Only once, or a short name repeated would make a request grow without bound.
			names = append(names, renamed)
		}
	}
	return strings.Join(names, " ")
}

func (f facade) renameScopes(ctx context.Context, views []tokenView, asked []string) (err error) {
	for i := range views {
		if views[i].Scope, err = f.oldScopes(ctx, views[i], asked); err != nil {
			return err
		}
	}
	return nil
}

// oldScopes describes a token in the names that this request used, and then in
// as few other old names as will do. A scope that has none keeps its own.
func (f facade) oldScopes(ctx context.Context, view tokenView, asked []string) (string, error) {
	granted := strings.Fields(view.Scope)
	var fitting []config.LegacyScope
	for _, candidate := range f.Scopes {
		part, err := f.partOf(ctx, candidate, granted, view.ResourceServer)
		if err != nil {
			return "", err
		}
		if len(part) > 0 {
			fitting = append(fitting, config.LegacyScope{Old: candidate.Old, New: part})
		}
	}
	slices.SortStableFunc(fitting, func(a, b config.LegacyScope) int { return cmp.Compare(len(b.New), len(a.New)) })

	var names []string
	unnamed := slices.Clone(granted)
	for _, onlyAsked := range []bool{true, false} {
		for _, s := range fitting {
			left := slices.DeleteFunc(slices.Clone(unnamed), func(name string) bool { return slices.Contains(s.New, name) })
			if onlyAsked && slices.Contains(asked, s.Old) || !onlyAsked && len(left) < len(unnamed) {
				names, unnamed = append(names, s.Old), left
			}
		}
	}
	return strings.Join(append(names, unnamed...), " "), nil
}

// partOf returns the scopes of an old name that a token has, or none if the
// token lacks any that its server offers: the name would then claim too much.
func (f facade) partOf(ctx context.Context, old config.LegacyScope, granted []string, server string) (part []string, err error) {
	for _, name := range old.New {
		if slices.Contains(granted, name) {
			part = append(part, name)
			continue
		}
		_, owner, err := f.Credentials.Registry.Resolve(ctx, name)
		if refusal.Is(err, refusal.InvalidScope) {
			continue
		}
		if err != nil || owner.ResourceServer == server {
			return nil, err
		}
	}
	return part, nil
}
