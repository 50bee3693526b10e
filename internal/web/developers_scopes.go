package web

import (
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

var noticeScopeAdded = notice("scope-added", "The scope is ready for apps to ask for.")

func ownScopePath(id string) string { return ownScopesPath + "/" + id }

func (w workbench) scopeTrail(own developer.OwnedScope) ([]benchLink, error) {
	trail, err := w.clientTrail(own.Client())
	return append(trail, benchLink{own.Scope.Name, ownScopePath(own.Scope.ID)}), err
}

type ownScopeView struct {
	ownScopeRow
	Description               string
	Advertised, AllowsRefresh bool
	// Tree is empty if no app could be granted the scope, and Broken then says why.
	Tree   []scopeTreeNode
	Broken string
	// Idle is set if it has dependencies that its client's type cannot use.
	Idle bool
}

type scopeTreeNode struct {
	Name, String, Server string
	Optional, OnlineOnly bool
	Domains              []string
	Children             []scopeTreeNode
}

func viewScopeTree(needs []*registry.Need) []scopeTreeNode {
	nodes := make([]scopeTreeNode, len(needs))
	for i, need := range needs {
		nodes[i] = scopeTreeNode{
			Name: need.Scope.Name, String: need.Scope.String, Server: need.Server.Name, Optional: need.Optional,
			OnlineOnly: need.OnlineOnly || !need.Scope.AllowsRefresh, Domains: need.Scope.RequiredDomains, Children: viewScopeTree(need.Needs),
		}
	}
	return nodes
}

func (w workbench) scope(own developer.OwnedScope) (edge.Reply, error) {
	trail, err := w.clientTrail(own.Client())
	if err != nil {
		return edge.Reply{}, err
	}
	s := own.Scope
	view := ownScopeView{
		ownScopeRow: ownScopeRow{ID: s.ID, Name: s.Name, String: s.String}, Description: s.Description, Advertised: s.Advertised,
		AllowsRefresh: s.AllowsRefresh, Idle: len(s.DependsOn) > 0 && own.Client().CheckGrantType(globus.DependentGrant) != nil,
	}
	needs, err := w.p.Registry.Expand(w.Context(), scope.List{{Name: s.String}})
	if refusal.Is(err, refusal.InvalidScope) {
		view.Broken = err.Error()
	} else if err != nil {
		return edge.Reply{}, err
	}
	view.Tree = viewScopeTree(needs)
	return showBench(w, "scope", trail, view, nil)
}

type ownScopeForm struct {
	// ID is empty for a new scope, whose string will be Prefix and Suffix.
	ID, Prefix, Suffix string

	Name, Description, Domains string
	Advertised, AllowsRefresh  bool
	Needs                      []dependencyRow
	Suggestions                []benchSuggestion
	Policies                   []policyChoice

	policyIDs []string
}

type policyChoice struct {
	ID, Name string
	Chosen   bool
}

type dependencyRow struct {
	Number            int
	Scope             string
	Optional, Refresh bool
}

func (w workbench) typedScope() ownScopeForm {
	form := ownScopeForm{
		Suffix: w.line("suffix"), Name: w.param("name"), Description: w.param("description"), Domains: w.param("domains"),
		Advertised: w.ticked("advertised"), AllowsRefresh: w.ticked("allows_refresh"), policyIDs: w.Posted["policy"],
	}
	for number := 1; number <= registry.MaxDependencies; number++ {
		n := strconv.Itoa(number)
		if name := w.line("needs." + n); name != "" {
			form.Needs = append(form.Needs, dependencyRow{Scope: name, Optional: w.ticked("optional." + n), Refresh: w.ticked("refresh." + n)})
		}
	}
	return form
}

func (w workbench) scopeChange(f ownScopeForm, current []registry.Dependency) (registry.ScopeChange, error) {
	dependencies := make([]registry.Dependency, len(f.Needs))
	for i, row := range f.Needs {
		if kept := slices.IndexFunc(current, func(d registry.Dependency) bool { return d.Scope == row.Scope }); kept >= 0 {
			dependencies[i].ScopeID = current[kept].ScopeID
		} else {
			needed, err := w.dev.ScopeSpelled(w.Context(), row.Scope)
			if err != nil {
				return registry.ScopeChange{}, developer.UnknownDependency(i, err)
			}
			dependencies[i].ScopeID = needed.ID
		}
		dependencies[i].Optional, dependencies[i].WithRefresh = row.Optional, row.Refresh
	}
	return registry.ScopeChange{
		Suffix: edge.OrNull(f.Suffix), Name: &f.Name, Description: &f.Description, Advertised: &f.Advertised, AllowsRefresh: &f.AllowsRefresh,
		RequiredDomains: new(w.domains("domains")), DependsOn: &dependencies, PolicyIDs: &f.policyIDs,
	}, nil
}

func (w workbench) showScopeForm(trail []benchLink, form ownScopeForm, failure error) (edge.Reply, error) {
	// Blank rows do without a script what an Add button would.
	const blankRows = 2
	form.Needs = append(form.Needs, make([]dependencyRow, min(blankRows, registry.MaxDependencies-len(form.Needs)))...)
	for i := range form.Needs {
		form.Needs[i].Number = i + 1
	}
	own, err := w.dev.Scopes(w.Context())
	if err != nil {
		return edge.Reply{}, err
	}
	operators, err := w.p.Registry.OperatorScopes(w.Context())
	if err != nil {
		return edge.Reply{}, err
	}
	for _, s := range slices.Concat(own, operators) {
		if s.ID != form.ID && s.String != globus.MyGroupsMisspelt {
			form.Suggestions = append(form.Suggestions, benchSuggestion{Value: s.String, Name: s.Name})
		}
	}
	form.Policies, err = w.policyChoices(form.policyIDs)
	if err != nil {
		return edge.Reply{}, err
	}
	return showBench(w, "scope-settings", trail, form, failure)
}

// policyChoices keeps a box for each policy that is chosen, so that saving the form drops none unseen.
func (w workbench) policyChoices(chosen []string) ([]policyChoice, error) {
	own, err := w.dev.Policies(w.Context())
	var choices []policyChoice
	for _, p := range own {
		choices = append(choices, policyChoice{ID: p.ID, Name: p.Name, Chosen: slices.Contains(chosen, p.ID)})
	}
	for _, id := range chosen {
		if !slices.ContainsFunc(choices, func(c policyChoice) bool { return c.ID == id }) {
			choices = append(choices, policyChoice{ID: id, Name: "A policy of another project", Chosen: true})
		}
	}
	return choices, err
}

func (w workbench) newScope(own developer.Owned) (edge.Reply, error) {
	trail, err := w.clientTrail(own.Client())
	if err != nil {
		return edge.Reply{}, err
	}
	form := ownScopeForm{AllowsRefresh: true}
	var failure error
	if w.submitted() {
		form = w.typedScope()
		var change registry.ScopeChange
		var created *registry.Scope
		if change, failure = w.scopeChange(form, nil); failure == nil {
			created, failure = w.dev.CreateScope(w.Context(), own, change)
		}
		if failure == nil {
			return w.goTo(ownScopePath(created.ID), noticeScopeAdded)
		}
	}
	form.Prefix = globus.ScopeURL(own.Client().ID, "")
	return w.showScopeForm(trail, form, failure)
}

func (w workbench) scopeSettings(own developer.OwnedScope) (edge.Reply, error) {
	trail, err := w.scopeTrail(own)
	if err != nil {
		return edge.Reply{}, err
	}
	if !w.submitted() {
		return w.showScopeForm(trail, storedScope(own.Scope), nil)
	}
	form := w.typedScope()
	change, failure := w.scopeChange(form, own.Scope.DependsOn)
	if failure == nil {
		_, failure = w.dev.UpdateScope(w.Context(), own, change)
	}
	if failure == nil {
		return w.goTo(ownScopePath(own.Scope.ID), noticeDeveloperSaved)
	}
	form.ID = own.Scope.ID
	return w.showScopeForm(trail, form, failure)
}

func storedScope(s *registry.Scope) ownScopeForm {
	form := ownScopeForm{
		ID: s.ID, Name: s.Name, Description: s.Description, Domains: strings.Join(s.RequiredDomains, ", "),
		Advertised: s.Advertised, AllowsRefresh: s.AllowsRefresh, policyIDs: s.PolicyIDs,
	}
	for _, d := range s.DependsOn {
		form.Needs = append(form.Needs, dependencyRow{Scope: d.Scope, Optional: d.Optional, Refresh: d.WithRefresh})
	}
	return form
}

func (w workbench) deleteScope(own developer.OwnedScope) (edge.Reply, error) {
	trail, err := w.scopeTrail(own)
	if err != nil {
		return edge.Reply{}, err
	}
	view := benchDeletion{Kind: "scope", Name: own.Scope.Name, Effects: []string{
		"Every consent to it is withdrawn, and every token that has it stops at once.",
		"Scopes that depend on it lose that dependency.",
		"Its string can never be used again.",
	}}
	return w.confirmDeletion(trail, view, ownClientPath(own.Client().ID), func() error { return w.dev.DeleteScope(w.Context(), own) })
}
