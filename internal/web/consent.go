package web

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/policy"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const maxLabelLength = 100

type consentView struct {
	App, Owner, TermsURL, PrivacyURL string
	// Destination is the site that gets the answer; empty for a program on the person's computer.
	Destination string
	// Unverified is set if any program could be posing as the app.
	Unverified bool
	// UserCode is set if it is a device that asks.
	UserCode string
	// Provenance is nil for one of the operator's own apps.
	Provenance *provenance
	Offline    bool
	Person     personView

	Nodes []consentNode
	// KnownAs is the identity that the app sees, unless it is one of the Choices. Linked are the others.
	KnownAs string
	Linked  []string
	Choices []identityChoice

	CanLabel    bool
	Label       string
	LabelLength int
	// Shown is the fingerprint of what the page asks.
	Shown string
}

type consentNode struct {
	Key, Name, Description string
	// Server is empty for Lanyard's own scopes.
	Server string
	// As is the identity that the server sees, where it requires a particular one.
	As string
	// WordsBy is set if the operator did not write Name and Description.
	WordsBy                   *provenance
	Optional, Ticked, Allowed bool
	// Storage is set for a scope on paths. Paths are then all that the operator has opened to the person.
	Storage bool
	Paths   []string
	// NeedsFrom names the providers, or the domains, that an identity is lacking from.
	NeedsFrom []string
	Children  []consentNode
}

type identityChoice struct {
	ClientID, Client, Chosen string
	Options                  []personView
}

func (p *Pages) showConsent(v *visitor, request *authorize.Request, plan *consent.Plan) (edge.Reply, error) {
	app := request.Client
	view := consentView{
		App: app.Name, Owner: app.Owner, TermsURL: app.TermsURL, PrivacyURL: app.PrivacyURL, Unverified: request.Unverified, UserCode: request.UserCode,
		Offline: request.Offline, Person: viewPerson(v.signedInAs()), Shown: fingerprint(plan),
		CanLabel: canLabel(request), Label: shorten(request.Parameters.Get("prefill_named_grant")), LabelLength: maxLabelLength,
	}
	if !request.Unverified {
		view.Destination = siteOf(request.RedirectURI)
	}
	var err error
	if view.Provenance, err = p.provenanceOf(v, app, request.RedirectURI); err != nil {
		return edge.Reply{}, err
	}
	knownAs := v.account.Primary()
	if plan.AppRequirement != nil {
		knownAs = plan.AppRequirement.Chosen
	}
	if plan.AppRequirement == nil || len(plan.AppRequirement.Candidates) == 1 {
		view.KnownAs = knownAs.Username
	}
	view.Linked = slices.DeleteFunc(usernames(v.account.Identities), func(username string) bool { return username == view.KnownAs })
	for _, requirement := range plan.Requirements {
		if len(requirement.Candidates) > 1 {
			choice := identityChoice{ClientID: requirement.By.ID, Client: requirement.By.Name, Chosen: requirement.Chosen.ID}
			for _, candidate := range requirement.Candidates {
				choice.Options = append(choice.Options, viewPerson(candidate))
			}
			view.Choices = append(view.Choices, choice)
		}
	}
	view.Nodes, err = p.viewNodes(v, plan.Roots)
	return show(p, v, "consent", view), err
}

func canLabel(r *authorize.Request) bool {
	return (r.Client.OnOwnComputer() || r.UserCode != "") && r.Client.NamedGrants
}

func (p *Pages) viewNodes(v *visitor, nodes []*consent.Node) ([]consentNode, error) {
	views := make([]consentNode, len(nodes))
	for i, n := range nodes {
		view := consentNode{
			Key: n.Key, Name: n.Scope.Name, Description: n.Scope.Description, Optional: n.Optional,
			Ticked: !n.Unwanted() && n.Unmet == nil, Allowed: n.Existing != nil && !n.Widens(),
		}
		if n.Server.ID != registry.AuthServerID {
			view.Server = n.Server.Name
			if candidates := v.account.From(n.Server.RequiredProviders); len(candidates) == 1 && candidates[0] != v.account.Primary() {
				view.As = candidates[0].Username
			}
		}
		var err error
		if view.WordsBy, err = p.provenanceOf(v, n.Server); err != nil {
			return nil, err
		}
		if view.Storage = n.Scope.Rules.Storage != nil; view.Storage {
			holder := p.Entitlements.Of(policy.Subject{Account: v.account, SignIns: v.browser.Session.Authentications})
			if view.Paths, err = holder.Paths(v.Context(), n.Scope.Rules.Storage); err != nil {
				return nil, err
			}
		}
		if n.Unmet != nil {
			view.NeedsFrom, err = p.wantedFrom(v, n.Unmet)
		} else {
			view.Children, err = p.viewNodes(v, n.Children)
		}
		if err != nil {
			return nil, err
		}
		views[i] = view
	}
	return views, nil
}

// wantedFrom names where an identity that meets a requirement would come from.
func (p *Pages) wantedFrom(v *visitor, unmet *consent.Requirement) ([]string, error) {
	if unmet.Domains != nil {
		return unmet.Domains, nil
	}
	return p.providerNames(v, unmet.By.RequiredProviders)
}

// fingerprint sums up what a consent page asks, so that Allow is never applied
// to anything else. It leaves out what is already allowed, which the first half
// of a double click changes.
func fingerprint(plan *consent.Plan) string {
	hash := sha256.New()
	_, _ = fmt.Fprintln(hash, plan.App.ID, plan.Offline, plan.Account.IdentityIDs())
	describeNodes(hash, plan.Roots)
	return base64.RawURLEncoding.EncodeToString(hash.Sum(nil))
}

func describeNodes(to io.Writer, nodes []*consent.Node) {
	for _, n := range nodes {
		_, _ = fmt.Fprintln(to, n.Key, n.Scope.ID, n.Optional, n.Unmet == nil)
		describeNodes(to, n.Children)
	}
}

func (p *Pages) submitConsent(v *visitor) (edge.Reply, error) {
	if v.param("decision") != "allow" {
		return p.cancel(v)
	}
	request, err := p.appRequest(v)
	if request == nil && err == nil {
		return p.toStep(v, continuePath), nil
	}
	if err != nil {
		return p.refuseApp(v, request, err)
	}
	choices := map[string]string{}
	for name := range v.Posted {
		if clientID, ok := strings.CutPrefix(name, "identity."); ok {
			choices[clientID] = v.param(name)
		}
	}
	// The page showed the plan before any choice. A choice changes whose consents apply, and not what is asked.
	step, shown, err := p.Authorizer.Decide(v.Context(), request, v.person(nil))
	switch {
	case err != nil:
		return p.refuseApp(v, request, err)
	case step < authorize.AskConsent:
		return p.toStep(v, continuePath), nil
	case fingerprint(shown) != v.param("shown"):
		return p.toStep(v, continuePath, "notice", noticeChanged), nil
	}
	_, plan, err := p.Authorizer.Decide(v.Context(), request, v.person(choices))
	if err != nil {
		return p.refuseApp(v, request, err)
	}
	optional := optionalKeys(shown.Roots)
	answer := &authorize.Answer{Keep: func(n *consent.Node) bool {
		return slices.Contains(v.Posted["keep"], n.Key) || !slices.Contains(optional, n.Key)
	}}
	if canLabel(request) {
		answer.Label = shorten(v.line("label"))
	}
	return p.approve(v, request, plan, answer)
}

func optionalKeys(nodes []*consent.Node) []string {
	var keys []string
	for _, n := range nodes {
		if n.Optional {
			keys = append(keys, n.Key)
		}
		keys = append(keys, optionalKeys(n.Children)...)
	}
	return keys
}

// line reads a field as one line of text.
func (v *visitor) line(name string) string { return strings.Join(strings.Fields(v.param(name)), " ") }

func shorten(text string) string {
	runes := []rune(text)
	return string(runes[:min(len(runes), maxLabelLength)])
}
