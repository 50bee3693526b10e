package data

import (
	_ "embed"
	"encoding/json"
	"html/template"
	"net/http"
	"net/url"

	"github.com/lanyard-auth/lanyard/examples/look"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Parse(pageSource))

// A view is the list of Files, or one File with the Groups it could be shared with, or a Refusal.
type view struct {
	Files  []entry                `json:"files,omitzero"`
	File   *entry                 `json:"file,omitzero"`
	Groups []resourceserver.Group `json:"groups,omitzero"`

	Refusal *resourceserver.Error  `json:"-"`
	Caller  *resourceserver.Caller `json:"-"`
	// URL is the service's own.
	URL           string `json:"-"`
	GroupsURL     string `json:"-"`
	IdentitiesURL string `json:"-"`
}

// reply gives a person a page, and a program JSON.
func (s *service) reply(w http.ResponseWriter, r *http.Request, status int, v view) {
	var err error
	if resourceserver.FromBrowser(r) {
		wayBack := url.Values{"client_id": {s.Auth.ClientID}, "redirect_uri": {s.URL + "/"}, "redirect_name": {"Data Service"}}.Encode()
		v.GroupsURL, v.IdentitiesURL = s.Auth.Issuer+"/v2/web/groups?"+wayBack, s.Auth.Issuer+"/v2/web/identities?"+wayBack
		v.Caller, v.URL = resourceserver.CallerFrom(r.Context()), s.URL
		err = look.Render(w, status, pageTemplate, v)
	} else {
		w.Header().Set("Content-Type", "application/json")
		err = json.NewEncoder(w).Encode(v)
	}
	if err != nil {
		s.Auth.Logger.Warn("the data service could not send its reply", "cause", err)
	}
}

func (s *service) errorPage(w http.ResponseWriter, r *http.Request, refusal *resourceserver.Error) {
	s.reply(w, r, refusal.Status, view{Refusal: refusal})
}
