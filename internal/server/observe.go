package server

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/token"
)

var grantLabels = map[string]string{
	"authorization_code": "authorization_code", "refresh_token": "refresh_token", "client_credentials": "client_credentials",
	"password": "password", globus.DependentGrant: "dependent_token", registry.GrantDevice: "device_code", registry.GrantExchange: "token_exchange",
}

// observe counts a request, and notices what was suspect about it. It uses only memory.
func (s *Site) observe(r *edge.Request, outcome edge.Outcome) {
	s.Metrics.Request(outcome.Route, outcome.Method, outcome.Status, outcome.Took)
	badToken := outcome.ByGuard && outcome.Status == http.StatusOK
	if refused := outcome.Refused; refused != nil {
		s.Metrics.Refusal(string(refused.Code))
		badToken = refused.Code == refusal.InvalidToken || refused.Code == refusal.InvalidGrant || r.Posted.Has("subject_token")
		if reached, ok := errors.AsType[*limit.Reached](refused); ok {
			audit.Notice(r.Context(), audit.Event{Action: audit.LimitReached, ClientID: r.ClientID, Detail: reached.Rule.What})
		}
	} else if grant := grantLabels[r.Posted.Get("grant_type")]; grant != "" && outcome.Status == http.StatusOK && outcome.HandledAt == edge.TokenPath {
		s.Metrics.Granted(grant)
	}
	if badToken && s.bringsForgery(r) {
		audit.Notice(r.Context(), audit.Event{Action: audit.TokenForged, ClientID: r.ClientID})
	}
}

// bringsForgery tells a token that we never made from one that has merely expired or been revoked.
func (s *Site) bringsForgery(r *edge.Request) bool {
	inHeader, _ := r.Authorization()
	texts := []string{inHeader, r.Posted.Get("token"), r.Posted.Get("refresh_token"), r.Posted.Get("access_token"), r.Posted.Get("subject_token")}
	for _, text := range texts {
		_, isAccess := token.DecodeAccess(s.Keys, text)
		_, isRefresh := token.DecodeRefresh(s.Keys, text)
		if text != "" && !isAccess && !isRefresh {
			return true
		}
	}
	return false
}

// recordConfiguration notes a start whose providers, clients or operators differ from the last one's.
func (s *Site) recordConfiguration(ctx context.Context, tx *database.Tx) error {
	c := s.Config
	declared, err := json.Marshal([]any{c.Providers, c.Clients})
	if err != nil {
		return err
	}
	slugs := make([]string, len(c.Providers))
	for i, provider := range c.Providers {
		slugs[i] = provider.Slug
	}
	return audit.RecordIfChanged(ctx, tx, audit.Event{Action: audit.Configured, Detail: fmt.Sprintf("providers %v, operators %v, %d clients, fingerprint %.6x",
		slugs, c.Operators, len(c.Clients), s.Keys.Digest("configuration", string(declared)))})
}
