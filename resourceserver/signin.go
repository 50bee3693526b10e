package resourceserver

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	signInLifetime = 30 * time.Minute
	// A step-up that is asked for again within this time did not work.
	stepUpMemory = 30 * time.Second
	// Browsers drop a cookie of more than 4 KiB.
	maxWayBackBytes = 3 << 10
)

var (
	errDenied          = &Error{Status: http.StatusForbidden, Code: "FORBIDDEN", Message: "You chose not to allow this service, so it cannot let you in."}
	errFormNeedsSignIn = &Error{Status: http.StatusForbidden, Code: "FORBIDDEN", Message: "This needs a newer or a different sign-in, so nothing was done. Go back, and reload the page to sign in."}
	errStepUpFailed    = &Error{Status: http.StatusForbidden, Code: "FORBIDDEN", Message: "That sign-in does not meet what this page requires. Reload the page to try again."}
	errStepUpUnmet     = &Error{Status: http.StatusForbidden, Code: "FORBIDDEN", Message: "You could not be signed in as this service requires, so it cannot let you in."}
	errStaleSignIn     = &Error{Status: http.StatusBadRequest, Code: "BAD_REQUEST", Message: "That sign-in has expired, or began in another browser. Please start again."}
)

// stepUp sends the person to sign in, unless she is just back from doing so for
// the same reason. Lanyard would then send her straight here again, for ever.
func (b *Browsers) stepUp(w http.ResponseWriter, r *http.Request, stepUp *StepUpError) error {
	if !canSignIn(r) {
		return errFormNeedsSignIn
	}
	parameters := stepUp.parameters()
	digest := sha256.Sum256(fmt.Append(nil, parameters.query(), parameters.RequiredScopes))
	reason := hex.EncodeToString(digest[:8])
	if tried, err := r.Cookie(b.triedCookie(reason)); err == nil {
		b.setCookie(w, tried.Name, "", -time.Second)
		return errStepUpFailed
	}
	b.signIn(w, r, parameters, reason)
	return nil
}

func (b *Browsers) triedCookie(reason string) string { return b.cookie + "_tried_" + reason }

// signIn starts the code flow. Each has a cookie of its own, named by its
// state, so that several links can be opened at once.
func (b *Browsers) signIn(w http.ResponseWriter, r *http.Request, more *authorizationParameters, reason string) {
	state, verifier := rand.Text(), rand.Text()+rand.Text()
	wayBack := url.QueryEscape(r.RequestURI)
	if len(wayBack) > maxWayBackBytes {
		wayBack = ""
	}
	b.setCookie(w, b.cookie+"_"+state, verifier+"~"+reason+"."+wayBack, signInLifetime)
	challenge := sha256.Sum256([]byte(verifier))
	query := more.query()
	maps.Copy(query, url.Values{
		"response_type":         {"code"},
		"client_id":             {b.server.clientID},
		"redirect_uri":          {b.config.RedirectURI},
		"scope":                 {strings.Join(slices.Concat(b.config.Scopes, more.RequiredScopes), " ")},
		"state":                 {state},
		"code_challenge":        {base64.RawURLEncoding.EncodeToString(challenge[:])},
		"code_challenge_method": {"S256"},
	})
	http.Redirect(w, r, b.server.issuer+"/v2/oauth2/authorize?"+query.Encode(), http.StatusSeeOther) //nolint:gosec // The issuer is from our own Config.
}

// Callback handles the RedirectURI, where a sign-in ends.
func (b *Browsers) Callback(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	begun, err := r.Cookie(b.cookie + "_" + r.URL.Query().Get("state"))
	if err != nil {
		b.WriteError(w, r, errStaleSignIn)
		return
	}
	b.setCookie(w, begun.Name, "", -time.Second)
	verifier, wayBack, _ := strings.Cut(begun.Value, ".")
	verifier, reason, _ := strings.Cut(verifier, "~")
	token, err := b.redeem(r, verifier)
	if err != nil {
		b.WriteError(w, r, err)
		return
	}
	b.setCookie(w, b.cookie, token.AccessToken, time.Until(token.Expiry))
	if reason != "" {
		b.setCookie(w, b.triedCookie(reason), "1", stepUpMemory)
	}
	// After the origin and a slash, nothing in the cookie can name another host.
	path, _ := url.QueryUnescape(wayBack)                                                // What does not decode leads to the front page.
	http.Redirect(w, r, b.origin+"/"+strings.TrimPrefix(path, "/"), http.StatusSeeOther) //nolint:gosec // The origin is our own.
}

func (b *Browsers) redeem(r *http.Request, verifier string) (Token, error) {
	answer := r.URL.Query()
	switch code := answer.Get("error"); {
	case answer.Get("iss") != b.server.issuer: // RFC 9207
		return Token{}, fmt.Errorf("%w: the answer names an issuer other than Issuer", errStaleSignIn)
	case code == "access_denied":
		return Token{}, errDenied
	case code == "unmet_authentication_requirements":
		return Token{}, errStepUpUnmet
	case code != "":
		return Token{}, unusableReply(fmt.Sprintf("to a sign-in is %.40q; check Scopes", code))
	}
	var reply wireToken
	err := grantError(b.server.post(r.Context(), tokenPath, url.Values{
		"grant_type": {"authorization_code"}, "code": {answer.Get("code")}, "redirect_uri": {b.config.RedirectURI}, "code_verifier": {verifier},
	}, &reply))
	if errors.Is(err, ErrInvalidToken) {
		return Token{}, errStaleSignIn
	}
	if err != nil {
		return Token{}, err
	}
	// A token that Require would refuse would send the browser round and round.
	if reply.ResourceServer != b.server.name {
		return Token{}, unusableReply("is a token for " + reply.ResourceServer + "; check Name and Scopes")
	}
	return reply.token()
}
