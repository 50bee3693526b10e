package api

import (
	"slices"
	"strconv"
	"time"

	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

type consentView struct {
	ID                  int64   `json:"id"`
	DependencyPath      []int64 `json:"dependency_path"`
	Client              string  `json:"client"`
	Scope               string  `json:"scope"`
	ScopeName           string  `json:"scope_name"`
	EffectiveIdentity   string  `json:"effective_identity"`
	Status              string  `json:"status"`
	Created             string  `json:"created"`
	Updated             string  `json:"updated"`
	LastUsed            string  `json:"last_used"`
	AllowsRefresh       bool    `json:"allows_refresh"`
	AutoApproved        bool    `json:"auto_approved"`
	AtomicallyRevocable bool    `json:"atomically_revocable"`
}

func viewConsent(c *consent.Consent) consentView {
	return consentView{
		ID: c.ID, DependencyPath: c.Path(), Client: c.ClientID, Scope: c.ScopeID, ScopeName: c.Scope, EffectiveIdentity: c.IdentityID,
		Status: "approved", Created: timestamp(c.CreatedAt), Updated: timestamp(c.UpdatedAt), LastUsed: timestamp(c.LastUsedAt),
		AllowsRefresh: c.AllowsRefresh, AutoApproved: c.AutoApproved, AtomicallyRevocable: c.Optional,
	}
}

func viewWithdrawn(c *consent.Consent) consentView {
	view := viewConsent(c)
	view.Status = "revoked"
	return view
}

func (a *API) ownConsents(r *edge.Request, by caller) (*consent.Forest, error) {
	if id, _ := registry.CanonicalID(r.PathValue("id")); by.account.Identity(id) == nil {
		return nil, refusal.New(refusal.Forbidden, "You can reach only the consents of your own identities.")
	}
	return a.Consents.Load(r.Context(), by.account.ID)
}

func treesOf(forest *consent.Forest, appID string) []*consent.Consent {
	return slices.DeleteFunc(slices.Clone(forest.All), func(c *consent.Consent) bool { return c.Root().ClientID != appID })
}

func (a *API) consents(r *edge.Request, by caller) (edge.Reply, error) {
	forest, err := a.ownConsents(r, by)
	if err != nil {
		return edge.Reply{}, err
	}
	switch all, err := edge.Flag(r.Query, "all", false); {
	case err != nil:
		return edge.Reply{}, err
	case !all:
		return wrapped("consents", viewEach(treesOf(forest, by.clientID), viewConsent)), nil
	case by.token != nil && !by.token.Has(globus.ViewConsents, globus.ManageConsents):
		return edge.Reply{}, edge.NeedScope(globus.ViewConsents)
	}
	return wrapped("consents", viewEach(forest.All, viewConsent)), nil
}

func (a *API) withdrawApp(r *edge.Request, by caller) (edge.Reply, error) {
	forest, err := a.ownConsents(r, by)
	if err != nil {
		return edge.Reply{}, err
	}
	appID, ok := registry.CanonicalID(r.Query.Get("client_id"))
	if !ok {
		return edge.Reply{}, refusal.New(refusal.InvalidRequest, "Give the id of the app whose consents are to go, as client_id.")
	}
	return wrapped("consents", viewEach(treesOf(forest, appID), viewWithdrawn)), a.Consents.WithdrawApp(r.Context(), by.account.ID, appID)
}

func (a *API) withdrawConsent(r *edge.Request, by caller) (edge.Reply, error) {
	forest, err := a.ownConsents(r, by)
	if err != nil {
		return edge.Reply{}, err
	}
	id, _ := strconv.ParseInt(r.PathValue("consent"), 10, 64) // No consent has the ids that a failure gives.
	c := forest.Get(id)
	if c == nil {
		return edge.Reply{}, refusal.New(refusal.NotFound, "You have no consent with that id.")
	}
	return wrapped("consent", viewWithdrawn(c)), a.Consents.Withdraw(r.Context(), by.account.ID, c)
}

// timestamp is a form that Python before 3.11 can parse: no Z, and no nanoseconds.
func timestamp(at time.Time) string { return at.UTC().Format("2006-01-02T15:04:05.000000-07:00") }
