package oauth

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/token"
)

// A facade translates between an older service's clients and our endpoints. It
// decides nothing: each request ends at the route that a new client would call.
type facade struct {
	*Endpoints
	config.Legacy
	router *edge.Router
}

// RegisterLegacy adds the paths of an older service. It comes after every other route.
func (e *Endpoints) RegisterLegacy(router *edge.Router, legacy config.Legacy) error {
	f := facade{Endpoints: e, Legacy: legacy, router: router}
	forPrograms := &edge.Area{Router: router, Refuse: edge.RefuseInJSON, CrossOrigin: true}
	forwarded := edge.Guard[struct{}]{Who: "whomever the route that it leads to admits", Admit: edge.Anyone.Admit}
	for _, at := range slices.Concat(legacy.AuthorizePaths, legacy.TokenPaths) {
		switch {
		case router.Serves(at):
			return fmt.Errorf("legacy: the path %s is one that Lanyard already serves; have the proxy rewrite it to another", at)
		case slices.Contains(legacy.TokenPaths, at):
			edge.Handle(forPrograms, "POST "+at, forwarded, f.oldToken)
		default:
			edge.Handle(cmp.Or(router.ForBrowsers, forPrograms), "GET POST "+at, forwarded, f.oldAuthorize)
		}
	}
	return nil
}

// longestForwarded leaves room for the longest scope request, escaped.
const longestForwarded = 64 << 10

// oldAuthorize sends the browser on, since its cookies belong to the issuer's host and path.
func (f facade) oldAuthorize(r *edge.Request, _ struct{}) (edge.Reply, error) {
	parameters := url.Values{}
	for name, values := range r.Parameters() {
		parameters[name] = slices.Clone(values)
	}
	if len(parameters["scope"]) < 2 && strings.TrimSpace(parameters.Get("scope")) == "" && len(f.DefaultScopes) > 0 {
		parameters.Set("scope", strings.Join(f.DefaultScopes, " "))
	}
	if f.RefreshTokens && !parameters.Has("access_type") {
		parameters.Set("access_type", "offline")
	}
	err := f.translateHint(parameters)
	f.translate(parameters)
	query := parameters.Encode()
	if len(query) > longestForwarded {
		return edge.Reply{}, refusal.New(refusal.InvalidRequest, "The parameters are longer than the limit of %d KiB.", longestForwarded>>10)
	}
	return edge.Redirect(f.issuer + authorize.Path + "?" + query), err
}

// translate keeps a repeated parameter repeated, so that it is refused as usual.
func (f facade) translate(parameters url.Values) {
	for i, id := range parameters["client_id"] {
		parameters["client_id"][i] = cmp.Or(f.Clients[id], id)
	}
	if scopes := parameters["scope"]; len(scopes) == 1 {
		scopes[0] = f.newScopes(scopes[0])
	}
}

// translateHint replaces an ID token that was issued under the client's old id.
// What takes its place has expired, and so is good for nothing but a hint.
func (f facade) translateHint(parameters url.Values) error {
	const name = "id_token_hint"
	hint, ok := token.DecodeHint(f.Keys, f.issuer, parameters.Get(name))
	if !ok || hint.Audience != parameters.Get("client_id") || f.Clients[hint.Audience] == "" {
		return nil
	}
	payload, err := json.Marshal(map[string]any{"iss": hint.Issuer, "sub": hint.Subject, "aud": f.Clients[hint.Audience], "exp": 1})
	if err == nil {
		parameters[name][0], err = f.Keys.Sign(keyring.RS256, payload)
	}
	return err
}

func (f facade) oldToken(r *edge.Request, _ struct{}) (edge.Reply, error) {
	oldID, asked := r.Posted.Get("client_id"), splitOldScopes(r.Posted.Get("scope"))
	if id, secret, basic := r.BasicAuth(); basic {
		// RFC 6749 §2.3.1 form-encodes the id, and half of all clients do not.
		if decoded, err := url.QueryUnescape(id); err == nil && f.Clients[id] == "" {
			id = decoded
		}
		if oldID = id; f.Clients[id] != "" {
			r.SetBasicAuth(f.Clients[id], secret)
		}
	}
	f.translate(r.Posted)
	reply, err := f.router.Forward(r, tokenPath)
	if err != nil {
		return reply, err
	}

	ctx := r.Context()
	if r.Posted.Get("grant_type") == globus.DependentGrant {
		return edge.Revise(reply, func(views *[]tokenView) error { return f.renameScopes(ctx, *views, asked) })
	}
	return edge.Revise(reply, func(view *tokensView) error {
		views := append([]tokenView{view.tokenView}, view.OtherTokens...)
		err := f.renameScopes(ctx, views, asked)
		view.tokenView, view.OtherTokens = views[0], views[1:]
		if err == nil && view.IDToken != "" && f.Clients[oldID] != "" {
			view.IDToken, err = f.readdress(ctx, view.IDToken, oldID)
		}
		return err
	})
}

// readdress gives an ID token the audience that the client will look for.
func (f facade) readdress(ctx context.Context, idToken, oldID string) (string, error) {
	client, err := f.Credentials.Registry.Client(ctx, f.Clients[oldID])
	if client == nil {
		return "", cmp.Or[error](err, errOvertaken)
	}
	payload, err := f.Keys.Verify(idToken)
	if err != nil {
		return "", err
	}
	var all map[string]json.RawMessage
	if err := json.Unmarshal(payload, &all); err != nil {
		return "", err
	}
	if all["aud"], err = json.Marshal(oldID); err != nil {
		return "", err
	}
	if payload, err = json.Marshal(all); err != nil {
		return "", err
	}
	return f.Keys.Sign(client.IDTokenAlgorithm, payload)
}
