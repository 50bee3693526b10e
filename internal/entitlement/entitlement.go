// Package entitlement says what a person's groups and identities earn them in a token: claims, and storage paths.
package entitlement

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

// Service applies the operator's names for groups.
type Service struct {
	groups    *groups.Service
	namespace string
	names     []config.GroupName
}

// New returns a Service.
func New(site *config.Config, memberships *groups.Service) *Service {
	return &Service{groups: memberships, namespace: site.EntitlementNamespace(), names: site.GroupClaims.Names}
}

// Holder is one subject, for the length of one request. Their groups are read at most once.
type Holder struct {
	policy.Subject
	// Until is when something that has been relied on lapses, or zero.
	Until time.Time

	s         *Service
	standings []*groups.Standing
	read      bool
}

// Of returns a Holder.
func (s *Service) Of(subject policy.Subject) *Holder { return &Holder{Subject: subject, s: s} }

// RelyUntil brings Until forward to a time, unless that is zero.
func (h *Holder) RelyUntil(at time.Time) {
	if !at.IsZero() && (h.Until.IsZero() || at.Before(h.Until)) {
		h.Until = at
	}
}

func (h *Holder) readGroups(ctx context.Context) (err error) {
	if !h.read {
		h.standings, err = h.s.groups.Mine(ctx, groups.Caller{Account: h.Account, Authentications: h.SignIns}, groups.Active)
		h.read = err == nil
	}
	return err
}

func (h *Holder) isIn(groupID string) bool {
	at := slices.IndexFunc(h.standings, func(st *groups.Standing) bool { return st.Group.ID == groupID })
	if at >= 0 {
		h.RelyUntil(h.standings[at].Until())
	}
	return at >= 0
}

// Paths returns all that a scope's rules open to the holder.
func (h *Holder) Paths(ctx context.Context, storage *config.Storage) ([]string, error) {
	var paths []string
	for _, rule := range storage.Paths {
		open := rule.Everyone || slices.ContainsFunc(rule.Identities, func(id string) bool { return h.Account.Identity(id) != nil })
		if !open && len(rule.Groups) > 0 {
			if err := h.readGroups(ctx); err != nil {
				return nil, err
			}
			open = slices.ContainsFunc(rule.Groups, h.isIn)
		}
		if open {
			paths = append(paths, rule.Path)
		}
	}
	return scope.CommonPaths(paths, paths), nil
}
