package web

import (
	"crypto/hmac"
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/operator"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

// access says who may use a page. Except under fromAnySite, a POST must also
// come from a form that we gave to this very browser.
type access string

const (
	// fromAnySite gets no cookies from the browser, so its handlers must neither read nor set any.
	fromAnySite      access = "a form on any site"
	anyBrowser       access = "any browser"
	inFlow           access = "the browser that began the flow"
	signedIn         access = "a person who is signed in"
	recentlySignedIn access = "a person who has just signed in"
	operatorOnly     access = "an operator"
)

var errForeignForm = refusal.New(refusal.Forbidden,
	"That form has expired, or was not sent from this site. Nothing was changed. Go back, reload the page and try again.")

// visitor is a browser's request, and what is known of the browser.
type visitor struct {
	*edge.Request
	cookies cookieRules
	device  string
	browser signin.Browser
	// account is nil unless the browser is signed in.
	account *identity.Account
	// desk is set under operatorOnly.
	desk *operator.Desk

	flow *signin.Flow
	// restarted is set if the flow that the request named was stale, and this is a new one to the same goal.
	restarted bool
}

func (v *visitor) param(name string) string { return v.Parameters().Get(name) }

// ownDevice returns the device cookie, giving the browser one if it has none.
func (v *visitor) ownDevice() string {
	if v.device == "" {
		v.device = keyring.NewSecret()
		v.setCookie(deviceCookie, v.device, longLife)
	}
	return v.device
}

func (p *Pages) formToken(device string) string {
	return base64.RawURLEncoding.EncodeToString(p.Keys.Digest("form token", device))
}

func (p *Pages) guard(who access) edge.Guard[*visitor] {
	admit := map[access]func(*visitor) error{
		anyBrowser:       func(*visitor) error { return nil },
		inFlow:           func(v *visitor) error { return p.resume(v, v.param("flow")) },
		signedIn:         p.requireAccount,
		recentlySignedIn: p.requireRecentSignIn,
		operatorOnly:     p.requireOperator,
	}[who]
	return edge.Guard[*visitor]{Who: string(who), Admit: func(r *edge.Request) (*visitor, error) {
		v := &visitor{Request: r, cookies: p.cookies}
		if who == fromAnySite {
			return v, nil
		}
		v.device = v.cookie(deviceCookie)
		if err := p.checkForm(v, who); err != nil {
			return nil, err
		}
		if err := p.recognize(v, v.cookie(sessionCookie)); err != nil {
			return nil, err
		}
		return v, admit(v)
	}}
}

func (p *Pages) checkForm(v *visitor, who access) error {
	if v.Method != http.MethodPost {
		return nil
	}
	if p.crossOrigin.Check(v.Request.Request) != nil {
		return errForeignForm
	}
	if v.device != "" && hmac.Equal([]byte(v.param("csrf")), []byte(p.formToken(v.device))) {
		return nil
	}
	if who == inFlow {
		// A tab that has outlived its cookies starts again.
		return edge.Instead(p.redirect(continuePath, url.Values{"flow": {v.param("flow")}, "notice": {noticeRestarted}}))
	}
	return errForeignForm
}

func (p *Pages) recognize(v *visitor, cookie string) error {
	v.browser, v.account = signin.Browser{Cookie: cookie}, nil
	found, err := p.Sessions.Find(v.Context(), cookie)
	if found == nil {
		return err
	}
	account, err := p.Directory.Account(v.Context(), found.AccountID)
	if errors.Is(err, database.ErrNotFound) {
		return nil
	}
	if err == nil {
		v.browser.Session, v.account = found, account
	}
	return err
}

// signedInAs returns the identity that signed in last.
func (v *visitor) signedInAs() *identity.Identity {
	if who := v.account.Identity(v.browser.Session.Authentications[0].IdentityID); who != nil {
		return who
	}
	return v.account.Primary()
}

func (p *Pages) requireAccount(v *visitor) error {
	if v.account != nil {
		return nil
	}
	return p.signInFirst(v, false)
}

func (p *Pages) requireRecentSignIn(v *visitor) error {
	if p.SignIn.CanLink(v.browser.Session) {
		return nil
	}
	return p.signInFirst(v, true)
}

// signInFirst sends the browser to sign in, and then back to the page. A form
// is not sent again, so the way back from one is the page that showed it.
func (p *Pages) signInFirst(v *visitor, recent bool) error {
	page := v.URL.EscapedPath()
	if v.Method == http.MethodPost && !recent {
		for _, section := range []string{identitiesPath, securityPath, groupsPath, developersPath, operatorPath + "/"} {
			if strings.HasPrefix(page, section) {
				page = strings.TrimSuffix(section, "/")
			}
		}
	}
	return p.detour(v, signin.Goal{Return: withQuery(page, wayBackParameters(v)), Recent: recent})
}
