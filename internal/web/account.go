package web

import (
	"cmp"
	"html/template"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

type personView struct{ ID, Name, Username string }

func viewPerson(who *identity.Identity) personView {
	return personView{ID: who.ID, Name: who.Profile.Name, Username: who.Username}
}

func usernames(identities []*identity.Identity) []string {
	names := make([]string, len(identities))
	for i, who := range identities {
		names[i] = who.Username
	}
	return names
}

// accountMenu is what the account's pages have in common.
type accountMenu struct {
	Section             string
	Person              personView
	Operator, Developer bool
	// Warnings counts the signs of intrusion of the last day, in the operator console.
	Warnings int
	WayBack  *wayBack
	// Query keeps the way back from page to page. It is empty, or starts with "?".
	Query template.URL
	// More is the same for an address that has a query already, and Fields for a form that makes one.
	More   template.URL
	Fields map[string][]string
}

func showAccountPage[View any](p *Pages, v *visitor, section, name string, view View, failure error) (edge.Reply, error) {
	operators, err := p.Directory.OperatorAmong(v.Context(), v.browser.Session.Authentications.IdentityIDs())
	if err != nil {
		return edge.Reply{}, err
	}
	menu := &accountMenu{
		Section: section, Person: viewPerson(v.signedInAs()), Operator: len(operators) > 0,
		Query: template.URL(withQuery("", wayBackParameters(v))), //nolint:gosec // url.Values has escaped it.
	}
	if menu.Fields = wayBackParameters(v); len(menu.Fields) > 0 {
		menu.More = "&" + menu.Query[1:]
	}
	if v.desk != nil {
		if menu.Warnings, err = v.desk.RecentWarnings(v.Context()); err != nil {
			return edge.Reply{}, err
		}
	}
	if menu.Developer, err = p.isDeveloper(v); err != nil {
		return edge.Reply{}, err
	}
	menu.WayBack, err = p.wayBack(v)
	return show(p, v, name, view, option{account: menu}, explained(v, failure)), err
}

// done returns to one of the account's pages, with a notice of what was done.
func (p *Pages) done(v *visitor, path, notice string) edge.Reply {
	query := wayBackParameters(v)
	query.Set("notice", notice)
	return p.redirect(path, query)
}

// wayBack is a link to the app that sent the person here.
type wayBack struct {
	URL, Name string
	// Unregistered is set if anyone could have supplied the address. Name is then its host.
	Unregistered bool
}

// resumeParameter names the flow that was left in order to set up a second factor.
const resumeParameter = "resume"

func wayBackParameters(v *visitor) url.Values { return pickWayBack(v.Query) }

func returnWayBack(goal signin.Goal) url.Values {
	page, err := url.Parse(goal.Return)
	if err != nil {
		return nil
	}
	return pickWayBack(page.Query())
}

func pickWayBack(from url.Values) url.Values {
	const longest = 2048
	picked := url.Values{}
	for _, name := range []string{"client_id", "client", "redirect_uri", "redirect_name", resumeParameter} {
		if value := from.Get(name); value != "" && len(value) <= longest {
			picked.Set(name, value)
		}
	}
	return picked
}

// wayBack uses the caller's name for the link only if the address is on a site
// that the client has registered. Otherwise the link says where it really goes.
func (p *Pages) wayBack(v *visitor) (*wayBack, error) {
	asked := wayBackParameters(v)
	address, err := url.Parse(asked.Get("redirect_uri"))
	if err != nil || address.Scheme != "https" && address.Scheme != "http" || address.Host == "" || address.User != nil {
		return nil, nil //nolint:nilerr // A bad address costs only the link.
	}
	client, err := p.Registry.Client(v.Context(), cmp.Or(asked.Get("client_id"), asked.Get("client")))
	if client == nil || !client.Hosts(address) {
		return &wayBack{URL: address.String(), Name: address.Host, Unregistered: true}, err
	}
	return &wayBack{URL: address.String(), Name: shorten(cmp.Or(asked.Get("redirect_name"), client.Name))}, nil
}
