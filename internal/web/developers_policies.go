package web

import (
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

type ownPolicyForm struct {
	// ID is empty for a new policy.
	ID string

	Name, Description, Timeout, Included, Excluded string
	HighAssurance, RequiresMFA                     bool
}

// typedPolicy returns the form as it was typed, and the change that it asks for.
func (w workbench) typedPolicy() (ownPolicyForm, func(*policy.Policy), error) {
	f := ownPolicyForm{
		Name: w.param("name"), Description: w.param("description"), Timeout: w.line("timeout"), Included: w.param("included"),
		Excluded: w.param("excluded"), HighAssurance: w.ticked("high_assurance"), RequiresMFA: w.ticked("required_mfa"),
	}
	var timeout *int64
	if f.Timeout != "" {
		seconds, err := strconv.ParseInt(f.Timeout, 10, 64)
		if err != nil {
			return f, nil, refusal.New(refusal.InvalidRequest, "The timeout must be a whole number of seconds.")
		}
		timeout = &seconds
	}
	return f, func(p *policy.Policy) {
		p.Name, p.Description, p.TimeoutSeconds, p.RequiresMFA = f.Name, f.Description, timeout, f.RequiresMFA
		p.IncludedDomains, p.ExcludedDomains = w.domains("included"), w.domains("excluded")
	}, nil
}

func (w workbench) newPolicy(project *developer.Project) (edge.Reply, error) {
	if !w.submitted() {
		return showBench(w, "policy", projectTrail(project), ownPolicyForm{}, nil)
	}
	form, edit, failure := w.typedPolicy()
	var created *policy.Policy
	if failure == nil {
		created, failure = w.dev.CreatePolicy(w.Context(), func(p *policy.Policy) {
			p.ProjectID, p.HighAssurance = project.ID, form.HighAssurance
			edit(p)
		})
	}
	if failure == nil {
		return w.goTo(ownPoliciesPath+"/"+created.ID, noticeDeveloperSaved)
	}
	return showBench(w, "policy", projectTrail(project), form, failure)
}

func (w workbench) policySettings(stored *policy.Policy) (edge.Reply, error) {
	project, err := w.dev.Project(w.Context(), stored.ProjectID)
	if err != nil {
		return edge.Reply{}, err
	}
	if !w.submitted() {
		return showBench(w, "policy", projectTrail(project), storedPolicy(stored), nil)
	}
	form, edit, failure := w.typedPolicy()
	if failure == nil {
		_, failure = w.dev.UpdatePolicy(w.Context(), stored.ID, edit)
	}
	if failure == nil {
		return w.goTo(ownPoliciesPath+"/"+stored.ID, noticeDeveloperSaved)
	}
	form.ID, form.HighAssurance = stored.ID, stored.HighAssurance
	return showBench(w, "policy", projectTrail(project), form, failure)
}

func storedPolicy(p *policy.Policy) ownPolicyForm {
	form := ownPolicyForm{
		ID: p.ID, Name: p.Name, Description: p.Description, HighAssurance: p.HighAssurance, RequiresMFA: p.RequiresMFA,
		Included: strings.Join(p.IncludedDomains, ", "), Excluded: strings.Join(p.ExcludedDomains, ", "),
	}
	if p.TimeoutSeconds != nil {
		form.Timeout = strconv.FormatInt(*p.TimeoutSeconds, 10)
	}
	return form
}

func (w workbench) deletePolicy(stored *policy.Policy) (edge.Reply, error) {
	project, err := w.dev.Project(w.Context(), stored.ProjectID)
	if err != nil {
		return edge.Reply{}, err
	}
	trail := append(projectTrail(project), benchLink{stored.Name, ownPoliciesPath + "/" + stored.ID})
	view := benchDeletion{Kind: "policy", Name: stored.Name, Effects: []string{"Its id can never be used again."}}
	return w.confirmDeletion(trail, view, projectPath(project.ID), func() error { return w.dev.DeletePolicy(w.Context(), stored.ID) })
}
