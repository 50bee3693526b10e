package resourceserver

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	signInLifetime = 30 * time.Minute
	// Browsers drop a cookie of more than 4 KiB.
	maxWayBackBytes = 3 << 10
)

var (
	errDenied      = &Error{Status: http.StatusForbidden, Code: "FORBIDDEN", Message: "You chose not to allow this service, so it cannot let you in."}
	errStaleSignIn = &Error{Status: http.StatusBadRequest, Code: "BAD_REQUEST", Message: "That sign-in has expired, or began in another browser. Please start again."}
)

// signIn starts the code flow. Each has a cookie of its own, named by its
// state, so that several links can be opened at once.
func (b *Browsers) signIn(w http.ResponseWriter, r *http.Request, moreScopes []string) {
	state, verifier := rand.Text(), rand.Text()+rand.Text()
	wayBack := url.QueryEscape(r.RequestURI)
	if len(wayBack) > maxWayBackBytes {
		wayBack = ""
	}
	b.setCookie(w, b.cookie+"_"+state, verifier+"."+wayBack, signInLifetime)
	challenge := sha256.Sum256([]byte(verifier))
	http.Redirect(w, r, b.server.issuer+"/v2/oauth2/authorize?"+url.Values{
		"response_type":         {"code"},
		"client_id":             {b.server.clientID},
		"redirect_uri":          {b.config.RedirectURI},
		"scope":                 {strings.Join(slices.Concat(b.config.Scopes, moreScopes), " ")},
		"state":                 {state},
		"code_challenge":        {base64.RawURLEncoding.EncodeToString(challenge[:])},
		"code_challenge_method": {"S256"},
	}.Encode(), http.StatusSeeOther)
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
	token, err := b.redeem(r, verifier)
	if err != nil {
		b.WriteError(w, r, err)
		return
	}
	b.setCookie(w, b.cookie, token.AccessToken, time.Until(token.Expiry))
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
