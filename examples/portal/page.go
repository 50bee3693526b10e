package portal

import (
	"context"
	_ "embed"
	"errors"
	"html/template"
	"net/http"
	"net/url"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/examples/data"
	"github.com/lanyard-auth/lanyard/examples/look"
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Parse(pageSource))

type listing struct{ Name, Title, Note string }

var catalogue = []listing{
	{data.CampusFile, "Campus air temperature", "Yearly means. Its owner chooses who may read it."},
	{data.LabFile, "Glacier ice thickness", "Yearly surveys. Shared with lab identities only."},
}

type person struct {
	Subject    string `json:"sub"`
	Name       string `json:"name"`
	Username   string `json:"preferred_username"`
	Identities []struct {
		Subject  string `json:"sub"`
		Username string `json:"username"`
		Provider string `json:"identity_provider_display_name"`
	} `json:"identity_set"`
}

type page struct {
	Notice string
	// Person is nil when nobody is signed in.
	Person *person
	// Unconfirmed means that Person is only what Lanyard said last.
	Unconfirmed   bool
	LastRun       *outcome
	Datasets      []listing
	IdentitiesURL string
	GroupsURL     string
	ConsentsURL   string
	DataURL       string
}

func (p *portal) home(w http.ResponseWriter, r *http.Request) { p.render(w, r, http.StatusOK, "") }

func (p *portal) render(w http.ResponseWriter, r *http.Request, status int, notice string) {
	wayBack := url.Values{"client_id": {p.ClientID}, "redirect_uri": {p.URL + "/"}, "redirect_name": {Name}}.Encode()
	view := page{
		Notice:        notice,
		Datasets:      catalogue,
		IdentitiesURL: p.Issuer + "/v2/web/identities?" + wayBack,
		GroupsURL:     p.Issuer + "/v2/web/groups?" + wayBack,
		DataURL:       p.DataURL,
		ConsentsURL:   p.Issuer + "/v2/web/consents?" + wayBack,
	}
	if current, ok := p.sessions.find(r); ok {
		view.Person, view.LastRun = &current.person, current.lastRun
		// Asked each time, so that an identity she has just linked shows at once.
		if latest, err := p.userInfo(r.Context(), current); err != nil {
			p.Logger.Debug("the portal could not read userinfo", "cause", err)
			view.Unconfirmed = true
		} else {
			view.Person = &latest
			p.sessions.update(current.id, func(s *session) { s.person = latest })
		}
	}
	if err := look.Render(w, status, pageTemplate, view); err != nil {
		p.Logger.Warn("the portal could not send its page", "cause", err)
	}
}

func (p *portal) userInfo(ctx context.Context, current session) (person, error) {
	token := oauth2.StaticTokenSource(&oauth2.Token{AccessToken: current.authToken})
	info, err := p.provider.UserInfo(oidc.ClientContext(ctx, p.client), token)
	if err != nil {
		return person{}, err
	}
	if info.Subject != current.person.Subject { // OpenID Connect Core §5.3.2
		return person{}, errors.New("userinfo is about someone else")
	}
	var latest person
	err = info.Claims(&latest)
	return latest, err
}
