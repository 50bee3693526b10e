package portal

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/examples/workflow"
)

const signInLifetime = 30 * time.Minute

var errDenied = errors.New("the person said no")

// signIn also serves to ask for more: it adds whatever the last run lacked.
func (p *portal) signIn(w http.ResponseWriter, r *http.Request) {
	state, nonce, verifier := rand.Text(), rand.Text(), oauth2.GenerateVerifier()
	request, options := p.oauth, []oauth2.AuthCodeOption{oidc.Nonce(nonce), oauth2.S256ChallengeOption(verifier)}
	if current, ok := p.sessions.find(r); ok && current.lastRun != nil {
		stepUp, scopes := current.lastRun.StepUp, current.lastRun.RequiredScopes
		if len(scopes) == 0 {
			scopes = texts(stepUp["required_scopes"])
		}
		request.Scopes = slices.Concat(request.Scopes, scopes)
		for name, value := range stepUp {
			// A service may say how to sign in, but not, say, where the code goes.
			if strings.HasPrefix(name, "session_") || name == "prompt" {
				options = append(options, oauth2.SetAuthURLParam(name, strings.Join(texts(value), ",")))
			}
		}
	}
	p.setCookie(w, signInCookie, state+"."+nonce+"."+verifier, signInLifetime)
	http.Redirect(w, r, request.AuthCodeURL(state, options...), http.StatusSeeOther)
}

// texts spells out a JSON value, or each of those in an array.
func texts(value any) (all []string) {
	list, isList := value.([]any)
	if !isList && value != nil {
		list = []any{value}
	}
	for _, entry := range list {
		all = append(all, fmt.Sprint(entry))
	}
	return all
}

func (p *portal) finishSignIn(w http.ResponseWriter, r *http.Request) {
	p.setCookie(w, signInCookie, "", -time.Second)
	fresh, err := p.redeem(r)
	switch {
	case errors.Is(err, errDenied):
		p.render(w, r, http.StatusForbidden, "You chose not to allow that, so nothing has changed.")
	case err != nil:
		p.Logger.Warn("sign-in to the portal failed", "cause", err)
		p.render(w, r, http.StatusBadRequest, "That sign-in could not be completed. It may have expired; please try again.")
	default:
		previous, _ := p.sessions.find(r)
		p.sessions.end(previous.id)
		p.setCookie(w, sessionCookie, p.sessions.start(fresh), sessionLifetime)
		http.Redirect(w, r, "/", http.StatusSeeOther)
	}
}

// redeem checks that Lanyard's answer belongs to a sign-in that this browser
// began, and trades its code for tokens.
func (p *portal) redeem(r *http.Request) (session, error) {
	cookie, err := r.Cookie(signInCookie)
	if err != nil {
		return session{}, errors.New("no sign-in is under way in this browser")
	}
	state, rest, _ := strings.Cut(cookie.Value, ".")
	nonce, verifier, _ := strings.Cut(rest, ".")
	answer := r.URL.Query()
	switch {
	case state == "" || answer.Get("state") != state:
		return session{}, errors.New("the state does not match")
	case answer.Get("iss") != p.Issuer: // RFC 9207
		return session{}, errors.New("the answer is from another issuer")
	case answer.Get("error") == "access_denied":
		return session{}, errDenied
	case answer.Has("error"):
		return session{}, fmt.Errorf("the issuer answered %q: %q", answer.Get("error"), answer.Get("error_description"))
	}

	ctx := oidc.ClientContext(r.Context(), p.client)
	token, err := p.oauth.Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(verifier))
	if err != nil {
		return session{}, err
	}
	fresh := session{authToken: token.AccessToken, workflowToken: otherToken(token, workflow.Name)}
	fresh.idToken, _ = token.Extra("id_token").(string)
	idToken, err := p.provider.Verifier(&oidc.Config{ClientID: p.ClientID}).Verify(ctx, fresh.idToken)
	switch {
	case err != nil:
		return session{}, err
	case idToken.Nonce != nonce:
		return session{}, errors.New("the nonce does not match")
	case fresh.workflowToken == "":
		return session{}, errors.New("there is no token for " + workflow.Name)
	}
	err = idToken.Claims(&fresh.person)
	return fresh, err
}

// otherToken finds the access token for a resource server. Each gets one of its
// own, so that none can replay what it was sent at another.
func otherToken(reply *oauth2.Token, resourceServer string) string {
	others, _ := reply.Extra("other_tokens").([]any)
	for _, other := range others {
		if fields, _ := other.(map[string]any); fields["resource_server"] == resourceServer {
			token, _ := fields["access_token"].(string)
			return token
		}
	}
	return ""
}

func (p *portal) signOut(w http.ResponseWriter, r *http.Request) {
	query := url.Values{"client_id": {p.ClientID}, "post_logout_redirect_uri": {p.URL + "/"}}
	if current, ok := p.sessions.find(r); ok {
		query.Set("id_token_hint", current.idToken)
		p.sessions.end(current.id)
	}
	p.setCookie(w, sessionCookie, "", -time.Second)
	http.Redirect(w, r, p.endSession+"?"+query.Encode(), http.StatusSeeOther)
}
