package web

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/signin"
)

const (
	// manyProviders is the most that are listed without a search field.
	manyProviders  = 8
	resultsPerPage = 20
)

type chooserView struct {
	Purpose    purpose
	Providers  []providerChoice
	Searchable bool
	// Unlisted counts the providers that only a search shows.
	Unlisted int
	// Missing names the federations whose IdPs cannot be listed.
	Missing []string

	Query string
	// Address is the query, if that is someone's address or username.
	Address string
	Found   int
	// Previous and Next are page numbers; zero if there is no such page.
	Previous, Next int
}

type providerChoice struct {
	Slug, Name, Domain string
	// Also is another of its names, by which a search found it.
	Also              string
	Recent, Suggested bool
}

func choiceOf(provider *identity.Provider) providerChoice {
	return providerChoice{Slug: provider.Slug, Name: provider.Name, Domain: domainToShow(provider.FirstDomain())}
}

// domainToShow leaves out a namespace made from an entity ID, which would mean nothing to anyone.
func domainToShow(domain string) string {
	if strings.HasSuffix(domain, ".invalid") {
		return ""
	}
	return domain
}

func (p *Pages) showChooser(v *visitor) (edge.Reply, error) {
	intent, ok := p.intent(v)
	if !ok {
		return p.advance(v)
	}
	return p.chooser(v, intent, nil)
}

// showLink asks for a recent sign-in with the account first, if there has not been one.
func (p *Pages) showLink(v *visitor) (edge.Reply, error) {
	switch {
	case v.account == nil:
		return p.chooser(v, signin.Enter, nil)
	case !p.SignIn.CanLink(v.browser.Session):
		return p.chooser(v, signin.BeforeLink, nil)
	}
	return p.chooser(v, signin.Link, nil)
}

// offer is the providers that would serve a purpose.
type offer struct {
	why     purpose
	catalog *identity.Catalog
	// first holds the operator's own providers, and every IdP if there are few. unlisted counts the rest.
	first    []*identity.Listing
	unlisted int
	// hasHidden is set if some would do that are in no list.
	hasHidden bool
	missing   []string
}

func (p *Pages) offerFor(v *visitor, intent signin.Intent) (o offer, err error) {
	if o.why, err = p.purposeOf(v, intent); err != nil {
		return o, err
	}
	if o.catalog, err = p.Directory.Catalog(v.Context()); err != nil {
		return o, err
	}
	for _, federation := range o.catalog.Empty {
		if o.why.accepts(federation) {
			o.missing = append(o.missing, federation.Name)
		}
	}
	var members []*identity.Listing
	for _, provider := range o.catalog.All {
		switch {
		case !o.why.accepts(provider):
		case provider.FederationID == "" || slices.Contains(o.why.only, provider.ID):
			o.first = append(o.first, provider)
		case provider.Hidden:
			o.hasHidden = true
		default:
			if o.unlisted++; o.unlisted <= manyProviders {
				members = append(members, provider)
			}
		}
	}
	if o.unlisted <= manyProviders {
		o.first, o.unlisted = append(o.first, members...), 0
	}
	return o, nil
}

func (o offer) hasSeveral() bool { return len(o.first)+o.unlisted+len(o.missing) > 1 || o.hasHidden }

// chooser lists the providers, under the failure of the last attempt if there was one.
func (p *Pages) chooser(v *visitor, intent signin.Intent, failure error) (edge.Reply, error) {
	o, err := p.offerFor(v, intent)
	if err != nil {
		return edge.Reply{}, err
	}
	if len(o.first) == 1 && !o.hasSeveral() && o.first[0].FederationID == "" {
		provider, err := p.Directory.Provider(v.Context(), o.first[0].ID)
		if err != nil {
			return edge.Reply{}, err
		}
		if ways, err := p.SignIn.Ways(v.Context(), provider); err == nil && !ways.Visit {
			return p.ownForm(v, intent, provider, failure)
		}
	}

	const longestQuery = 300
	view := chooserView{Purpose: o.why, Unlisted: o.unlisted, Missing: o.missing}
	view.Query = strings.TrimSpace(strings.ToValidUTF8(v.Query.Get("q")[:min(len(v.Query.Get("q")), longestQuery)], ""))
	var matches []identity.Match
	switch {
	case strings.Contains(view.Query, "@"):
		view.Address = view.Query
		matches, err = p.byAddress(v, o, view.Query)
	case view.Query != "":
		matches = o.catalog.Search(view.Query, o.why.accepts)
	default:
		matches, err = p.likeliestFirst(v, o)
	}
	view.Searchable = len(o.first) > manyProviders || o.unlisted > 0 || o.hasHidden || view.Query != ""

	recent := v.cookieList(recentCookie)
	for _, m := range view.page(matches, v.Query.Get("page")) {
		view.Providers = append(view.Providers, providerChoice{
			Slug: m.Slug, Name: m.Name, Domain: domainToShow(m.Domain), Also: m.As(),
			Recent: slices.Contains(recent, m.Slug), Suggested: m.ID == o.why.preselected,
		})
	}
	return show(p, v, "sign-in", view, explained(v, failure)), err
}

func (view *chooserView) page(matches []identity.Match, asked string) []identity.Match {
	if view.Found = len(matches); view.Query == "" {
		return matches
	}
	number, _ := strconv.Atoi(asked) // Anything else is the first page.
	last := max((len(matches)+resultsPerPage-1)/resultsPerPage, 1)
	number = min(max(number, 1), last)
	if view.Previous = number - 1; number < last {
		view.Next = number + 1
	}
	return matches[(number-1)*resultsPerPage : min(number*resultsPerPage, len(matches))]
}

// likeliestFirst starts with what the app has hinted at, preselected or
// requires, and then what this browser has used. None of those needs searching for.
func (p *Pages) likeliestFirst(v *visitor, o offer) ([]identity.Match, error) {
	hinted, err := p.issuerOf(v, o.why.loginHint)
	names := slices.Concat([]string{hinted, o.why.preselected}, o.why.preferred, v.cookieList(recentCookie))
	for _, provider := range o.first {
		if provider.Among([]string{o.why.preselected}) || provider.Among(o.why.preferred) {
			names = slices.Insert(names, 2, provider.ID)
		}
		names = append(names, provider.ID)
	}
	return o.pick(names), err
}

// byAddress leads to the provider that owns the domain. For one that nobody
// owns it offers those of the domains above, and then a mailed code.
func (p *Pages) byAddress(v *visitor, o offer, address string) ([]identity.Match, error) {
	_, domain := identity.Split(address)
	var ids []string
	for above := domain; strings.Contains(above, ".") && len(ids) == 0; _, above, _ = strings.Cut(above, ".") {
		holder, err := p.Directory.ProviderByDomain(v.Context(), above)
		if err == nil {
			ids = append(ids, holder.ID)
		} else if !errors.Is(err, database.ErrNotFound) {
			return nil, err
		}
	}
	issuer, err := p.issuerOf(v, address)
	matches := o.pick(append(ids, issuer))
	if len(ids) == 0 {
		// The domain may be half typed, or one that several IdPs claim.
		matches = append(o.catalog.Search(domain, func(l *identity.Listing) bool { return l.ID != issuer && o.why.accepts(l) }), matches...)
	}
	return matches, err
}

// issuerOf returns the id of the provider that a username would be from, or "".
func (p *Pages) issuerOf(v *visitor, username string) (string, error) {
	if !strings.Contains(username, "@") {
		return "", nil
	}
	provider, err := p.Directory.ProviderOf(v.Context(), username)
	if errors.Is(err, database.ErrNotFound) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	return provider.ID, nil
}

// pick returns, once each, those of the ids and slugs that would serve.
func (o offer) pick(names []string) []identity.Match {
	var matches []identity.Match
	for _, name := range names {
		found := o.catalog.Find(name)
		if found != nil && o.why.accepts(found) && !slices.ContainsFunc(matches, func(m identity.Match) bool { return m.ID == found.ID }) {
			matches = append(matches, identity.Match{Listing: found})
		}
	}
	return matches
}

func (p *Pages) providerNamed(v *visitor, slug string) (*identity.Provider, error) {
	provider, err := p.Directory.ProviderBySlug(v.Context(), slug)
	if errors.Is(err, database.ErrNotFound) {
		return nil, refusal.New(refusal.NotFound, "That identity provider is not offered here, or no longer is.")
	}
	return provider, err
}

// withProvider runs a step of signing in at the provider that the request names.
func (p *Pages) withProvider(step func(*visitor, signin.Intent, *identity.Provider) (edge.Reply, error)) func(*visitor) (edge.Reply, error) {
	return func(v *visitor) (edge.Reply, error) {
		intent, ok := p.intent(v)
		if !ok {
			return p.toStep(v, continuePath, "notice", noticeRestarted), nil
		}
		provider, err := p.providerNamed(v, v.param("provider"))
		if err != nil {
			return p.chooser(v, intent, err)
		}
		return step(v, intent, provider)
	}
}
