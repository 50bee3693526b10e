package oauth

import (
	"context"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/grant"
	"github.com/lanyard-auth/lanyard/internal/input"
)

type activeView struct {
	Active bool    `json:"active"`
	StepUp stepUps `json:"step_up,omitempty"`
}

// stepUps says, for each scope that is withheld, what sign-in would make it hold.
type stepUps map[string]*edge.StepUpView

type actorView struct {
	Subject string     `json:"sub"`
	Actor   *actorView `json:"act,omitempty"`
}

type evaluationView struct {
	Met bool `json:"evaluation"`
}

var inactive = edge.JSON(activeView{})

type introspection struct {
	Active    bool     `json:"active"`
	TokenType string   `json:"token_type"`
	Scope     string   `json:"scope"`
	ClientID  string   `json:"client_id"`
	Subject   string   `json:"sub"`
	Username  string   `json:"username"`
	Name      *string  `json:"name"`
	Email     *string  `json:"email"`
	Audience  []string `json:"aud"`
	Issuer    string   `json:"iss"`
	ExpiresAt int64    `json:"exp,omitempty"`
	IssuedAt  int64    `json:"iat,omitempty"`
	NotBefore int64    `json:"nbf,omitempty"`
	CacheID   string   `json:"dependent_tokens_cache_id,omitempty"`
	signInClaims
	groupClaims
	Actor        *actorView        `json:"act,omitempty"`
	Confirmation map[string]string `json:"cnf,omitempty"`

	IdentitySet   []string                  `json:"identity_set,omitempty"`
	IdentitiesSet []string                  `json:"identities_set,omitempty"`
	Detail        []identityDetail          `json:"identity_set_detail,omitempty"`
	Session       *sessionInfo              `json:"session_info,omitempty"`
	Evaluations   map[string]evaluationView `json:"policy_evaluations,omitempty"`
	StepUp        stepUps                   `json:"step_up,omitempty"`
}

type identityDetail struct {
	ID                 string  `json:"id"`
	Subject            string  `json:"sub"`
	Username           string  `json:"username"`
	Name               *string `json:"name"`
	Email              *string `json:"email"`
	Organization       *string `json:"organization"`
	Provider           string  `json:"identity_provider"`
	ProviderName       string  `json:"identity_provider_display_name"`
	LastAuthentication *int64  `json:"last_authentication"`
	Type               string  `json:"identity_type"`
	Status             string  `json:"status"`
}

type sessionInfo struct {
	ID              *string                       `json:"session_id"`
	Authentications map[string]authenticationView `json:"authentications"`
}

type authenticationView struct {
	AuthTime     int64       `json:"auth_time"`
	Provider     string      `json:"idp"`
	ACR          *string     `json:"acr"`
	AMR          []string    `json:"amr"`
	CustomClaims groupClaims `json:"custom_claims"`
}

// introspect is RFC 7662. To anyone but its server and its holder, a token is inactive.
func (e *Endpoints) introspect(r *edge.Request, caller edge.Client) (edge.Reply, error) {
	active, err := e.inspectFor(r, caller)
	// A server must never take a refresh token for an access token, even one that it holds itself.
	if active == nil || active.IsRefresh && active.Server.ID == caller.ID {
		return inactive, err
	}
	include := edge.List(r.Posted, "include")
	var withheld stepUps
	if len(active.Withheld) > 0 && slices.Contains(include, "step_up") {
		withheld = stepUps{}
		for name, stepUp := range active.Withheld {
			withheld[name] = edge.ViewStepUp(stepUp)
		}
	}
	if !active.Holds() {
		return edge.JSON(activeView{StepUp: withheld}), nil
	}
	view := e.describeToken(active)
	view.StepUp = withheld
	if err := e.addIncluded(r.Context(), view, active, include); err != nil {
		return edge.Reply{}, err
	}
	if active.Server.ID == caller.ID && (active.NeedsClaims || slices.Contains(include, "groups")) {
		about, err := e.Grants.ClaimsForServer(r.Context(), active)
		if err != nil {
			return edge.Reply{}, err
		}
		view.groupClaims = groupClaims(about)
	}
	view.Evaluations, err = e.evaluate(r, active)
	return edge.JSON(view), err
}

func (e *Endpoints) describeToken(active *grant.Active) *introspection {
	profile := active.Identity.PublicProfile()
	view := &introspection{
		Active: true, TokenType: tokenType(active.Thumbprint != ""), Scope: strings.Join(active.ForServer(), " "), ClientID: active.Client.ID,
		Subject: active.Identity.ID, Username: active.Identity.Username, Name: edge.OrNull(profile.Name), Email: edge.OrNull(profile.Email),
		Audience: audience(active), Issuer: e.issuer, CacheID: active.ID, signInClaims: viewSignIn(active.Grant),
		ExpiresAt: unixOrZero(active.ExpiresAt), IssuedAt: unixOrZero(active.IssuedAt), NotBefore: unixOrZero(active.IssuedAt),
	}
	if active.IsRefresh {
		view.TokenType = "refresh_token"
	}
	if active.Thumbprint != "" {
		view.Confirmation = map[string]string{"jkt": active.Thumbprint}
	}
	for _, id := range slices.Backward(active.Grant.Actors) {
		view.Actor = &actorView{Subject: id, Actor: view.Actor}
	}
	return view
}

func (e *Endpoints) addIncluded(ctx context.Context, view *introspection, active *grant.Active, include []string) (err error) {
	if slices.Contains(include, "identity_set") {
		view.IdentitySet = active.Account.IdentityIDs()
	}
	if slices.Contains(include, "identities_set") {
		view.IdentitiesSet = active.Account.IdentityIDs()
	}
	if slices.Contains(include, "identity_set_detail") {
		view.Detail, err = e.identityDetails(ctx, active)
	}
	if err == nil && slices.Contains(include, "session_info") {
		view.Session, err = e.sessionInfo(ctx, active)
	}
	return err
}

func (e *Endpoints) evaluate(r *edge.Request, active *grant.Active) (map[string]evaluationView, error) {
	const name, maxPolicies = "authentication_policies", 100
	ids := edge.List(r.Posted, name)
	if err := input.AtMost(name, len(ids), maxPolicies); err != nil || len(ids) == 0 {
		return nil, err
	}
	verdicts, err := e.Grants.Evaluate(r.Context(), active, ids)
	views := make(map[string]evaluationView, len(verdicts))
	for id, met := range verdicts {
		views[id] = evaluationView{Met: met}
	}
	return views, err
}

// validate says only whether a token holds.
func (e *Endpoints) validate(r *edge.Request, caller edge.Client) (edge.Reply, error) {
	active, err := e.inspectFor(r, caller)
	return edge.JSON(activeView{Active: active != nil && active.Holds() && (!active.IsRefresh || active.Client.ID == caller.ID)}), err
}

// revoke is RFC 7009. It also answers 200 to no token at all, which the Globus CLI sends at logout.
func (e *Endpoints) revoke(r *edge.Request, _ edge.Client) (edge.Reply, error) {
	return inactive, e.Grants.Revoke(r.Context(), subjectToken(r))
}

func (e *Endpoints) inspectFor(r *edge.Request, caller edge.Client) (*grant.Active, error) {
	text, err := required(r, "token")
	if err != nil {
		return nil, err
	}
	active, err := e.Grants.InspectAny(r.Context(), text)
	if active == nil || active.Server.ID != caller.ID && active.Client.ID != caller.ID {
		return nil, err
	}
	return active, nil
}

func audience(active *grant.Active) []string {
	names := append(make([]string, 0, 3), active.Server.ResourceServer)
	for _, id := range []string{active.Client.ID, active.Server.ID} {
		if !slices.Contains(names, id) {
			names = append(names, id)
		}
	}
	if active.Server.Protocol.Signed != nil {
		return append(names, active.Server.ResourceURIs()...)
	}
	return names
}

func (e *Endpoints) identityDetails(ctx context.Context, active *grant.Active) ([]identityDetail, error) {
	details := make([]identityDetail, len(active.Account.Identities))
	for i, linked := range active.Account.Identities {
		provider, err := e.Directory.Provider(ctx, linked.ProviderID)
		if err != nil {
			return nil, err
		}
		profile := linked.PublicProfile()
		details[i] = identityDetail{
			ID: linked.ID, Subject: linked.ID, Username: linked.Username,
			Name: edge.OrNull(profile.Name), Email: edge.OrNull(profile.Email), Organization: edge.OrNull(profile.Organization),
			Provider: provider.ID, ProviderName: provider.Name, LastAuthentication: edge.OrNull(unixOrZero(linked.AuthenticatedAt)),
			Type: "login", Status: linked.PublicStatus(),
		}
	}
	return details, nil
}

func (e *Endpoints) sessionInfo(ctx context.Context, active *grant.Active) (*sessionInfo, error) {
	info := &sessionInfo{ID: edge.OrNull(active.Grant.SessionID), Authentications: map[string]authenticationView{}}
	if info.ID == nil {
		return info, nil
	}
	signIns, err := e.Sessions.Authentications(ctx, *info.ID)
	for _, signIn := range signIns {
		info.Authentications[signIn.IdentityID] = authenticationView{
			AuthTime: signIn.At.Unix(), Provider: signIn.ProviderID, ACR: edge.OrNull(signIn.ACR), AMR: signIn.AMR,
			CustomClaims: groupClaims{Assurance: signIn.Assurance},
		}
	}
	return info, err
}
