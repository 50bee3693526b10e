package web

import (
	"net/http"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

const (
	providersPath = operatorPath + "/providers"
	domainsPath   = operatorPath + "/domains"
	clientsPath   = operatorPath + "/clients"
	peoplePath    = operatorPath + "/people"
	looksPath     = operatorPath + "/branding"
	eventsPath    = operatorPath + "/events"
)

var noticeSaved = notice("operator-saved", "Saved. It is in effect now.")

func (p *Pages) operatorRoutes() []route {
	return []route{
		{"GET " + operatorLinkPath, anyBrowser, p.openOperatorLink},
		{"POST " + operatorLinkPath, signedIn, p.becomeOperator},

		{"GET " + operatorPath, operatorOnly, p.listProviders},
		{"POST " + operatorPath + "/invitations", operatorOnly, p.invite},
		{"GET " + operatorPath + "/new-provider", operatorOnly, p.showNewProvider},
		{"POST " + operatorPath + "/new-provider", operatorOnly, p.addProvider},
		{"GET " + providersPath + "/{id}", operatorOnly, opening(p.openProvider, p.showProvider)},
		{"POST " + providersPath + "/{id}", operatorOnly, opening(p.openProvider, p.changeProvider)},
		{"GET " + domainsPath, operatorOnly, p.listDomains},
		{"GET " + domainsPath + "/move", operatorOnly, p.showMove},
		{"POST " + domainsPath + "/move", operatorOnly, p.moveDomain},
		{"GET " + clientsPath, operatorOnly, p.listAllClients},
		{"GET " + clientsPath + "/{id}", operatorOnly, opening(p.openAnyClient, p.showAnyClient)},
		{"POST " + clientsPath + "/{id}", operatorOnly, opening(p.openAnyClient, p.changeAnyClient)},
		{"GET " + peoplePath, operatorOnly, p.findPeople},
		{"GET " + peoplePath + "/{id}", operatorOnly, opening(p.openPerson, p.showPerson)},
		{"POST " + peoplePath + "/{id}", operatorOnly, opening(p.openPerson, p.changePerson)},
		{"GET " + eventsPath, operatorOnly, p.findEvents},
		{"GET " + eventsPath + "/export", operatorOnly, exportEvents},
		{"GET " + looksPath + "/{id}", operatorOnly, opening(p.openLook, p.showLook)},
		{"POST " + looksPath + "/{id}", operatorOnly, opening(p.openLook, p.changeLook)},
	}
}

// opening runs a page about the thing that the path names.
func opening[Thing any](open func(*visitor) (Thing, error), page func(*visitor, Thing) (edge.Reply, error)) func(*visitor) (edge.Reply, error) {
	return func(v *visitor) (edge.Reply, error) {
		thing, err := open(v)
		if err != nil {
			return edge.Reply{}, err
		}
		return page(v, thing)
	}
}

func (p *Pages) requireOperator(v *visitor) (err error) {
	if err := p.requireAccount(v); err != nil {
		return err
	}
	v.desk, err = p.Office.Open(v.Context(), v.account, v.browser.Session.Authentications)
	refused := refusal.As(err)
	if refused == nil || refused.StepUp == nil {
		return err
	}
	goal := signin.Goal{Return: operatorPath, Operator: refused.StepUp.Identities[0]}
	if v.Method == http.MethodGet {
		goal.Return = withQuery(v.URL.EscapedPath(), wayBackParameters(v))
	}
	return p.detour(v, goal)
}

func showConsole[View any](p *Pages, v *visitor, name string, view View, failure error) (edge.Reply, error) {
	return showAccountPage(p, v, "operator", name, view, failure)
}

func (p *Pages) savedAt(path string) edge.Reply {
	return p.redirect(path, url.Values{"notice": {noticeSaved}})
}
