package web

import (
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/operator"
)

type domainsView struct {
	Query   string
	Domains []domainRow
	More    bool
}

type domainRow struct {
	Name      string
	Holder    *domainParty
	Claimants []domainParty
}

type domainParty struct{ Slug, Name, EntityID string }

func viewParty(provider *identity.Provider) *domainParty {
	if provider == nil {
		return nil
	}
	return &domainParty{Slug: provider.Slug, Name: provider.Name, EntityID: provider.EntityID}
}

func (p *Pages) listDomains(v *visitor) (edge.Reply, error) { return p.domainsPage(v, nil) }

func (p *Pages) domainsPage(v *visitor, failure error) (edge.Reply, error) {
	view := domainsView{Query: v.Query.Get("q")}
	domains, err := v.desk.Domains(v.Context(), view.Query)
	if err != nil {
		return edge.Reply{}, err
	}
	for _, domain := range domains {
		row := domainRow{Name: domain.Name, Holder: viewParty(domain.Holder)}
		for _, claimant := range domain.Claimants {
			row.Claimants = append(row.Claimants, *viewParty(claimant))
		}
		view.Domains = append(view.Domains, row)
	}
	view.More = len(domains) == identity.MaxFound
	return showConsole(p, v, "operator-domains", view, failure)
}

type moveView struct {
	Domain     string
	From, To   *domainParty
	Identities int
}

func (v *visitor) plannedMove() (operator.Move, error) {
	return v.desk.PlanMove(v.Context(), strings.TrimSpace(v.param("domain")), strings.TrimSpace(v.param("to")))
}

func (p *Pages) showMove(v *visitor) (edge.Reply, error) {
	move, err := v.plannedMove()
	if err != nil {
		return p.domainsPage(v, err)
	}
	return showConsole(p, v, "operator-move", moveView{Domain: move.Domain, From: viewParty(move.From), To: viewParty(move.To), Identities: move.Identities}, nil)
}

func (p *Pages) moveDomain(v *visitor) (edge.Reply, error) {
	move, err := v.plannedMove()
	if err == nil {
		err = v.desk.MoveDomain(v.Context(), move, v.param("from"))
	}
	if err != nil {
		return p.domainsPage(v, err)
	}
	return p.redirect(domainsPath, url.Values{"q": {move.Domain}, "notice": {noticeSaved}}), nil
}
