package api

import (
	"encoding/json"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/operator"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

type ownProviderView struct {
	ID       string   `json:"id"`
	Slug     string   `json:"slug"`
	Name     string   `json:"name"`
	Type     string   `json:"type"`
	Domains  []string `json:"domains"`
	Members  int      `json:"members"`
	Declared bool     `json:"declared"`
	Enabled  bool     `json:"enabled"`
}

type ownProviderDetail struct {
	ownProviderView
	Settings *string          `json:"settings"`
	Files    []string         `json:"files"`
	Warnings []string         `json:"warnings"`
	Sources  []metadataSource `json:"metadata_sources"`
}

type metadataSource struct {
	Location  string  `json:"location"`
	Count     int     `json:"idps"`
	Refreshed *string `json:"refreshed"`
	Failure   *string `json:"failure"`
}

func viewOwnProvider(p identity.OwnProvider) ownProviderView {
	return ownProviderView{
		ID: p.ID, Slug: p.Slug, Name: p.Name, Type: p.Type, Domains: append([]string{}, p.Domains...), Members: p.Members, Declared: p.Declared, Enabled: p.Enabled,
	}
}

func listOwnProviders(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	providers, err := desk.Providers(r.Context())
	if err != nil {
		return edge.Reply{}, err
	}
	views := make([]ownProviderView, len(providers))
	for i, provider := range providers {
		views[i] = viewOwnProvider(provider)
	}
	return edge.JSON(map[string][]ownProviderView{"providers": views}), nil
}

type providerHandler func(*edge.Request, *operator.Desk, *operator.Provider) (edge.Reply, error)

func withOwnProvider(handler providerHandler) func(*edge.Request, *operator.Desk) (edge.Reply, error) {
	return func(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
		provider, err := desk.Provider(r.Context(), r.PathValue("id"))
		if err != nil {
			return edge.Reply{}, err
		}
		return handler(r, desk, provider)
	}
}

func showOwnProvider(_ *edge.Request, _ *operator.Desk, p *operator.Provider) (edge.Reply, error) {
	detail := ownProviderDetail{
		ownProviderView: viewOwnProvider(p.OwnProvider), Settings: edge.OrNull(p.Text),
		Files: append([]string{}, p.Files...), Warnings: append([]string{}, p.Warnings...), Sources: []metadataSource{},
	}
	for _, status := range p.Sources {
		source := metadataSource{Location: status.Location, Count: status.Count, Failure: edge.OrNull(status.Failure)}
		if !status.RefreshedAt.IsZero() {
			source.Refreshed = new(timestamp(status.RefreshedAt))
		}
		detail.Sources = append(detail.Sources, source)
	}
	return edge.JSON(map[string]ownProviderDetail{"provider": detail}), nil
}

func addOwnProvider(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	return saveOwnProvider(r, desk, nil)
}

type providerDraft struct {
	Settings json.RawMessage   `json:"settings"`
	Files    map[string][]byte `json:"files"`
}

func saveOwnProvider(r *edge.Request, desk *operator.Desk, existing *operator.Provider) (edge.Reply, error) {
	var body struct {
		Provider providerDraft `json:"provider"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return edge.Reply{}, err
	}
	var text string
	if json.Unmarshal(body.Provider.Settings, &text) != nil {
		// JSON is YAML too, once it is rid of the escapes that only JSON has.
		var object map[string]any
		if json.Unmarshal(body.Provider.Settings, &object) == nil {
			plain, _ := json.Marshal(object) // It has just been decoded.
			text = string(plain)
		}
	}
	if text == "" {
		return edge.Reply{}, refusal.New(refusal.InvalidRequest, `Send the settings as an object or as YAML text, as in {"provider": {"settings": {"slug": …}}}.`)
	}
	saved, err := desk.SaveProvider(r.Context(), existing, text, body.Provider.Files)
	if err != nil {
		return edge.Reply{}, err
	}
	return showOwnProvider(r, desk, saved)
}

func disableOwnProvider(r *edge.Request, desk *operator.Desk, p *operator.Provider) (edge.Reply, error) {
	if err := desk.DisableProvider(r.Context(), p); err != nil {
		return edge.Reply{}, err
	}
	return withOwnProvider(showOwnProvider)(r, desk)
}

type checkView struct {
	Problem *string  `json:"problem"`
	Notes   []string `json:"notes"`
}

func checkOwnProvider(r *edge.Request, desk *operator.Desk, p *operator.Provider) (edge.Reply, error) {
	notes, problem := desk.CheckProvider(r.Context(), p)
	view := checkView{Notes: append([]string{}, notes...)}
	if problem != nil {
		view.Problem = new(problem.Error())
	}
	return edge.JSON(map[string]checkView{"check": view}), nil
}

type domainView struct {
	Name      string      `json:"name"`
	Holder    *partyView  `json:"holder"`
	Claimants []partyView `json:"claimants"`
}

type partyView struct {
	ID       string  `json:"id"`
	Slug     string  `json:"slug"`
	Name     string  `json:"name"`
	EntityID *string `json:"entity_id"`
}

func domainViews(r *edge.Request, desk *operator.Desk, text string) ([]domainView, error) {
	party := func(p *identity.Provider) partyView {
		return partyView{ID: p.ID, Slug: p.Slug, Name: p.Name, EntityID: edge.OrNull(p.EntityID)}
	}
	domains, err := desk.Domains(r.Context(), text)
	views := make([]domainView, len(domains))
	for i, domain := range domains {
		if views[i] = (domainView{Name: domain.Name, Claimants: []partyView{}}); domain.Holder != nil {
			views[i].Holder = new(party(domain.Holder))
		}
		for _, claimant := range domain.Claimants {
			views[i].Claimants = append(views[i].Claimants, party(claimant))
		}
	}
	return views, err
}

func listDomains(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	views, err := domainViews(r, desk, r.Query.Get("q"))
	return edge.JSON(map[string][]domainView{"domains": views}), err
}

func moveDomain(r *edge.Request, desk *operator.Desk) (edge.Reply, error) {
	var body struct {
		Domain struct {
			Holder    string `json:"holder"`
			TakenFrom string `json:"taken_from"`
		} `json:"domain"`
	}
	if err := r.ReadJSON(&body); err != nil {
		return edge.Reply{}, err
	}
	move, err := desk.PlanMove(r.Context(), r.PathValue("name"), body.Domain.Holder)
	if err == nil {
		err = desk.MoveDomain(r.Context(), move, body.Domain.TakenFrom)
	}
	var views []domainView
	if err == nil {
		views, err = domainViews(r, desk, move.Domain)
	}
	if err != nil {
		return edge.Reply{}, err
	}
	return edge.JSON(map[string]domainView{"domain": views[0]}), nil
}
