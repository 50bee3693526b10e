package api

import (
	"github.com/lanyard-auth/lanyard/internal/developer"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/policy"
)

type authPolicyView struct {
	ID              string   `json:"id"`
	ProjectID       string   `json:"project_id"`
	Name            string   `json:"display_name"`
	Description     string   `json:"description"`
	HighAssurance   bool     `json:"high_assurance"`
	Timeout         *int64   `json:"authentication_assurance_timeout"`
	RequiresMFA     bool     `json:"required_mfa"`
	IncludedDomains []string `json:"domain_constraints_include"`
	ExcludedDomains []string `json:"domain_constraints_exclude"`
}

func viewAuthPolicy(p *policy.Policy) authPolicyView {
	return authPolicyView{
		ID: p.ID, ProjectID: p.ProjectID, Name: p.Name, Description: p.Description, HighAssurance: p.HighAssurance,
		Timeout: p.TimeoutSeconds, RequiresMFA: p.RequiresMFA, IncludedDomains: p.IncludedDomains, ExcludedDomains: p.ExcludedDomains,
	}
}

func authPolicyReply(p *policy.Policy, err error) (edge.Reply, error) {
	if err != nil {
		return edge.Reply{}, err
	}
	return wrapped("policy", viewAuthPolicy(p)), nil
}

type authPolicyFields struct {
	ProjectID       *string             `json:"project_id"`
	Name            *string             `json:"display_name"`
	Description     *string             `json:"description"`
	HighAssurance   *bool               `json:"high_assurance"`
	Timeout         clearable[*int64]   `json:"authentication_assurance_timeout"`
	RequiresMFA     *bool               `json:"required_mfa"`
	IncludedDomains clearable[[]string] `json:"domain_constraints_include"`
	ExcludedDomains clearable[[]string] `json:"domain_constraints_exclude"`
}

func readAuthPolicy(r *edge.Request) (*authPolicyFields, error) {
	var body struct {
		Policy *authPolicyFields `json:"policy"`
	}
	err := r.ReadJSON(&body)
	return unwrapped(body.Policy, "policy", err)
}

func (f *authPolicyFields) applyTo(p *policy.Policy) {
	unlessNull(&p.ProjectID, f.ProjectID)
	unlessNull(&p.Name, f.Name)
	unlessNull(&p.Description, f.Description)
	unlessNull(&p.HighAssurance, f.HighAssurance)
	f.Timeout.applyTo(&p.TimeoutSeconds)
	unlessNull(&p.RequiresMFA, f.RequiresMFA)
	f.IncludedDomains.applyTo(&p.IncludedDomains)
	f.ExcludedDomains.applyTo(&p.ExcludedDomains)
}

func listPolicies(r *edge.Request, d *developer.Developer) (edge.Reply, error) {
	policies, err := d.Policies(r.Context())
	return wrapped("policies", viewEach(policies, viewAuthPolicy)), err
}

func getPolicy(_ *edge.Request, _ *developer.Developer, p *policy.Policy) (edge.Reply, error) {
	return authPolicyReply(p, nil)
}

func createPolicy(r *edge.Request, d *developer.Developer) (edge.Reply, error) {
	fields, err := readAuthPolicy(r)
	if err != nil {
		return edge.Reply{}, err
	}
	return authPolicyReply(d.CreatePolicy(r.Context(), fields.applyTo))
}

func updatePolicy(r *edge.Request, d *developer.Developer, p *policy.Policy) (edge.Reply, error) {
	fields, err := readAuthPolicy(r)
	if err != nil {
		return edge.Reply{}, err
	}
	return authPolicyReply(d.UpdatePolicy(r.Context(), p.ID, fields.applyTo))
}

func deletePolicy(r *edge.Request, d *developer.Developer, p *policy.Policy) (edge.Reply, error) {
	return authPolicyReply(p, d.DeletePolicy(r.Context(), p.ID))
}
