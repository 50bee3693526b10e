package resourceserver

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// BrowserConfig describes a service that people also open in a browser. Such a
// service is an app too, whose only use for its tokens is to call itself.
type BrowserConfig struct {
	// RedirectURI is one of the service's registered redirect_uris, on the
	// origin of its pages. Serve [Browsers.Callback] there.
	RedirectURI string
	// Scopes are those of the service's own that its pages need.
	Scopes []string
	// ErrorPage shows a person a refusal, with its status. The default is plain text.
	ErrorPage func(http.ResponseWriter, *http.Request, *Error)
}

// Browsers admits people by a cookie, and programs by a bearer token as ever.
// The cookie holds an access token for this service, which is put to Lanyard at
// each request like any other. So there are no sessions to store or to end.
type Browsers struct {
	server *Server
	config BrowserConfig
	origin string
	secure bool
	// cookie is the name of the token's cookie, and starts that of each sign-in's.
	cookie      string
	crossOrigin http.CrossOriginProtection
}

var errCrossOrigin = &Error{Status: http.StatusForbidden, Code: "FORBIDDEN", Message: "That request came from another site, so nothing was done."}

// Browsers checks the configuration.
func (s *Server) Browsers(config BrowserConfig) (*Browsers, error) {
	callback, err := url.Parse(config.RedirectURI)
	if err != nil || callback.Host == "" || !safeForCredentials(callback) {
		return nil, errors.New("resourceserver: RedirectURI must be an https address, except on loopback")
	}
	if len(config.Scopes) == 0 {
		return nil, errors.New("resourceserver: Scopes must name at least one of the service's scopes")
	}
	if err := checkScopeNames(config.Scopes); err != nil {
		return nil, err
	}
	config.Scopes = slices.Clone(config.Scopes)
	if config.ErrorPage == nil {
		config.ErrorPage = func(w http.ResponseWriter, _ *http.Request, e *Error) { http.Error(w, e.Message, e.Status) }
	}
	// Cookies ignore ports, so the name sets this service apart from others on the host.
	b := &Browsers{server: s, config: config, origin: callback.Scheme + "://" + callback.Host, cookie: "lanyard_" + url.QueryEscape(s.name)}
	if b.secure = callback.Scheme == "https"; b.secure {
		// The prefix keeps a neighbouring subdomain from planting one.
		b.cookie = "__Host-" + b.cookie
	}
	return b, nil
}

// Require is [Server.Require], but also takes the cookie in place of a header.
// A browser with neither is sent to sign in, and brought back to the address it asked for.
func (b *Browsers) Require(scopes ...string) func(http.Handler) http.Handler {
	return b.RequireAssurance(Assurance{}, scopes...)
}

// RequireAssurance is [Server.RequireAssurance] in the same way. A person is sent
// to sign in as it asks. A form cannot be, so ask the same of the page that has the form.
func (b *Browsers) RequireAssurance(assurance Assurance, scopes ...string) func(http.Handler) http.Handler {
	needs, forPrograms := mustNeed(assurance, scopes), b.server.RequireAssurance(assurance, scopes...)
	return func(next http.Handler) http.Handler {
		byHeader := forPrograms(next)
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			// A shared cache would keep a reply that only a cookie had earned.
			w.Header().Set("Cache-Control", "private, no-store")
			if hasAuthorization(r) {
				byHeader.ServeHTTP(w, r)
				return
			}
			caller, err := b.authenticate(r, needs)
			switch {
			case err == nil:
				next.ServeHTTP(w, r.WithContext(WithCaller(r.Context(), caller)))
			case canSignIn(r) && (errors.Is(err, errNoToken) || errors.Is(err, ErrInvalidToken)):
				b.signIn(w, r, (&StepUpError{Assurance: needs.Assurance}).parameters(), "")
			default:
				b.WriteError(w, r, err)
			}
		})
	}
}

func (b *Browsers) authenticate(r *http.Request, needs needs) (*Caller, error) {
	cookie, err := r.Cookie(b.cookie)
	if err != nil {
		return nil, errNoToken
	}
	if b.crossOrigin.Check(r) != nil {
		return nil, errCrossOrigin
	}
	caller, err := b.server.authenticate(r.Context(), cookie.Value, arrival{}, needs)
	if err == nil && caller.ClientID != lowerASCII(b.server.clientID) {
		return nil, fmt.Errorf("%w: the cookie holds another app's", ErrInvalidToken)
	}
	return caller, err
}

// WriteError is [Server.WriteError] for a program. A person gets the ErrorPage,
// or is sent to give a missing consent, or to sign in as a [*StepUpError] asks.
func (b *Browsers) WriteError(w http.ResponseWriter, r *http.Request, err error) {
	if !FromBrowser(r) {
		_, from, _ := b.server.readToken(r)
		b.server.writeError(w, from, err)
		return
	}
	if consent, ok := errors.AsType[*ConsentRequiredError](err); ok && canSignIn(r) {
		b.signIn(w, r, &authorizationParameters{RequiredScopes: consent.RequiredScopes}, "")
		return
	}
	if stepUp, ok := errors.AsType[*StepUpError](err); ok {
		if err = b.stepUp(w, r, stepUp); err == nil {
			return
		}
	}
	status, body := describe(err)
	b.server.logRefusal(status, err)
	if status == http.StatusUnauthorized {
		b.server.challenge(w.Header(), arrival{}, errorBody{})
		body.Message = "You are no longer signed in. Go back, and reload the page to sign in again."
	}
	b.config.ErrorPage(w, r, &Error{Status: status, Code: body.Code, Message: body.Message})
}

// SignOut handles a POST. It revokes the browser's token, and sends the person
// on to sign out of Lanyard, which would otherwise let them straight back in.
func (b *Browsers) SignOut(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodPost || b.crossOrigin.Check(r) != nil {
		b.WriteError(w, r, errCrossOrigin)
		return
	}
	if cookie, err := r.Cookie(b.cookie); err == nil {
		b.setCookie(w, b.cookie, "", -time.Second)
		if err := b.server.Revoke(r.Context(), cookie.Value); err != nil {
			b.WriteError(w, r, err)
			return
		}
	}
	http.Redirect(w, r, b.server.issuer+"/v2/oauth2/logout?client_id="+url.QueryEscape(b.server.clientID), http.StatusSeeOther)
}

// FromBrowser reports whether a request is a person's, and wants a page for an answer.
func FromBrowser(r *http.Request) bool {
	return !hasAuthorization(r) && strings.Contains(r.Header.Get("Accept"), "text/html")
}

func hasAuthorization(r *http.Request) bool { return len(r.Header.Values("Authorization")) > 0 }

// canSignIn is false for a form, whose contents would not survive the trip.
func canSignIn(r *http.Request) bool { return FromBrowser(r) && r.Method == http.MethodGet }

// setCookie deletes the cookie if lifetime is negative.
func (b *Browsers) setCookie(w http.ResponseWriter, name, value string, lifetime time.Duration) {
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // Secure is off only for plain http on loopback.
		Name: name, Value: value, Path: "/", MaxAge: int(lifetime.Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: b.secure,
	})
}
