package api

import (
	"context"
	"errors"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/edge"
)

type providersView struct {
	Providers []providerView `json:"identity_providers"`
}

type providerView struct {
	ID               string   `json:"id"`
	Name             string   `json:"name"`
	ShortName        string   `json:"short_name"`
	Domains          []string `json:"domains"`
	AlternativeNames []string `json:"alternative_names"`
}

func (a *API) providers(r *edge.Request, _ caller) (edge.Reply, error) {
	ids, domains, err := idsOr(r.Query, "domains")
	if err != nil {
		return edge.Reply{}, err
	}
	for _, domain := range domains {
		provider, err := a.Directory.ProviderByDomain(r.Context(), domain)
		if errors.Is(err, database.ErrNotFound) {
			continue
		}
		if err != nil {
			return edge.Reply{}, err
		}
		ids = append(ids, provider.ID)
	}
	view, err := a.viewProviders(r.Context(), ids)
	return edge.JSON(view), err
}

func (a *API) viewProviders(ctx context.Context, ids []string) (*providersView, error) {
	providers, err := a.Directory.Providers(ctx, slices.Compact(slices.Sorted(slices.Values(ids))))
	view := &providersView{Providers: []providerView{}}
	for _, provider := range providers {
		view.Providers = append(view.Providers, providerView{
			ID: provider.ID, Name: provider.Name, ShortName: provider.Slug,
			Domains: append([]string{}, provider.Domains...), AlternativeNames: append([]string{}, provider.AlternativeNames...),
		})
	}
	return view, err
}
