package consent

import (
	"cmp"
	"context"
	"slices"
	"strconv"

	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// Request is what an app asks of an account.
type Request struct {
	App     *registry.Client
	Account *identity.Account
	Needs   []*registry.Need
	// Paths narrow some of the scopes, in the tokens and not in the consent.
	Paths []string
	// Offline asks for refresh tokens.
	Offline bool
	// Choices maps a client's id to the identity that the person chose to show it.
	Choices map[string]string
}

// Plan is a request laid over what the account has already allowed.
type Plan struct {
	Request
	Roots []*Node
	// Requirements are those of the app, and of each service in the tree.
	Requirements []*Requirement
	// AppRequirement is nil if the app takes an identity from any provider.
	AppRequirement *Requirement
	// Automatic marks what is recorded as given without the person being asked.
	Automatic bool

	forest *Forest
	// domainGates holds, by scope id, the required domains that the account has no identity in.
	domainGates map[string]*Requirement
}

// Requirement is a client's demand for an identity from certain providers.
type Requirement struct {
	By         *registry.Client
	Candidates []*identity.Identity
	// Chosen is nil if there are no candidates.
	Chosen *identity.Identity
	// Domains is set for the demand of one scope, which By then has in the form of their providers.
	Domains []string
}

// Node is one scope of a plan.
type Node struct {
	Scope  *registry.Scope
	Server *registry.Client
	// Key names the node's position, for a form.
	Key      string
	Children []*Node
	// Optional is set if the person may turn it down and allow the rest.
	Optional bool
	// Identity is the effective identity; nil if the account has none that will do.
	Identity *identity.Identity
	// Unmet is a requirement, of this node or of one it cannot do without, that the account does not meet.
	Unmet *Requirement
	// Existing is the consent already given, if any.
	Existing *Consent

	client       *registry.Client
	asked        bool
	declined     bool
	wantsRefresh bool
	// admittedBy is the id of the identity that is in a domain that the scope requires.
	admittedBy string
	// hasRival is set if the same scope is also allowed under another identity.
	hasRival bool
}

// Plan works out what a request needs from the person, if anything.
func (l *Ledger) Plan(ctx context.Context, request Request) (*Plan, error) {
	forest, err := l.Forest(ctx, request.Account.ID)
	if err != nil {
		return nil, err
	}
	p := &Plan{Request: request, forest: forest, domainGates: map[string]*Requirement{}}
	if err := l.findDomainGates(ctx, p, request.Needs); err != nil {
		return nil, err
	}
	p.AppRequirement = p.requirementOf(request.App)
	p.Roots = p.lay(request.Needs, request.App, nil)
	return p, nil
}

// lay makes the nodes that client asks for below parent, which is nil at the top.
func (p *Plan) lay(needs []*registry.Need, client *registry.Client, parent *Node) []*Node {
	var given []*Consent
	prefix := ""
	if parent == nil {
		given = p.forest.Roots(p.App.ID)
	} else if prefix = parent.Key + "."; parent.Existing != nil {
		given = parent.Existing.Children
	}

	nodes := make([]*Node, len(needs))
	for i, need := range needs {
		n := &Node{
			Scope: need.Scope, Server: need.Server, Key: prefix + strconv.Itoa(i), Optional: need.Optional,
			declined: parent != nil && parent.Existing != nil && parent.Existing.declined[need.Scope.ID],
			client:   client, asked: need.Asked,
			// Services keep working after the person has left, whatever the app asked for itself.
			wantsRefresh: need.Scope.AllowsRefresh && (parent != nil && !need.OnlineOnly || p.Offline && parent == nil),
		}
		p.identify(n)
		n.admittedBy, _ = admittedBy(p.Account, n.Scope, n.Identity)
		n.Unmet = cmp.Or(n.Unmet, p.domainGates[n.Scope.ID])
		n.match(given)
		n.Children = p.lay(need.Needs, need.Server, n)
		for _, child := range n.Children {
			if n.Unmet == nil && !child.Optional {
				n.Unmet = child.Unmet
			}
		}
		nodes[i] = n
	}
	return nodes
}

func (p *Plan) identify(n *Node) {
	requirer := n.Server
	if Requirer(n.client.ID, n.Server.ID) == n.client.ID {
		requirer = n.client
	}
	n.Identity = p.Account.Primary()
	if requirement := p.requirementOf(requirer); requirement != nil {
		if n.Identity = requirement.Chosen; n.Identity == nil {
			n.Unmet = requirement
		}
	}
	// A client's requirement is about the people it serves. To Lanyard's own API it is still itself.
	if p.isOwnAccount() && n.Server.ID == registry.AuthServerID && n.client.ID == p.App.ID {
		n.Identity, n.Unmet = p.Account.Primary(), nil
	}
}

func (p *Plan) isOwnAccount() bool { return p.Account.ID == p.App.ID }

func (n *Node) match(given []*Consent) {
	for _, c := range given {
		switch {
		case c.ScopeID != n.Scope.ID:
		case n.Identity != nil && c.IdentityID == n.Identity.ID:
			n.Existing = c
			// Something already allowed as required cannot be given up on its own.
			n.Optional = n.Optional && c.Optional
		default:
			n.hasRival = true
		}
	}
}

func (p *Plan) requirementOf(client *registry.Client) *Requirement {
	if len(client.RequiredProviders) == 0 {
		return nil
	}
	for _, known := range p.Requirements {
		if known.By.ID == client.ID {
			return known
		}
	}
	r := &Requirement{By: client, Candidates: p.Account.From(client.RequiredProviders)}
	p.Requirements = append(p.Requirements, r)
	if r.Chosen = r.candidate(p.Choices[client.ID]); r.Chosen == nil {
		r.Chosen = p.lastChoice(r)
	}
	return r
}

// lastChoice is the candidate that this app's consents named last, or else the first.
func (p *Plan) lastChoice(r *Requirement) *identity.Identity {
	if len(r.Candidates) == 0 {
		return nil
	}
	var newest *Consent
	for _, c := range p.forest.All {
		if Requirer(c.ClientID, c.ServerID) == r.By.ID && c.Root().ClientID == p.App.ID && r.candidate(c.IdentityID) != nil && c.Newer(newest) {
			newest = c
		}
	}
	if newest == nil {
		return r.Candidates[0]
	}
	return r.candidate(newest.IdentityID)
}

func (r *Requirement) candidate(id string) *identity.Identity {
	if i := slices.IndexFunc(r.Candidates, func(c *identity.Identity) bool { return c.ID == id }); i >= 0 {
		return r.Candidates[i]
	}
	return nil
}

// Unmet returns a requirement that stops the whole request, or nil.
func (p *Plan) Unmet() *Requirement {
	if p.AppRequirement != nil && p.AppRequirement.Chosen == nil && !p.isOwnAccount() {
		return p.AppRequirement
	}
	for _, root := range p.Roots {
		if !root.Optional && root.Unmet != nil {
			return root.Unmet
		}
	}
	return nil
}

// Settled reports whether there is nothing to ask. An optional branch that was
// turned down, or cannot be had, is asked about again only if the app names it.
func (p *Plan) Settled() bool {
	return covered(p.Roots, func(n *Node) bool { return !n.asked && (n.declined || n.Unmet != nil) })
}

// Sufficient reports whether the request can be granted without asking, by
// leaving out the optional branches that have not been allowed.
func (p *Plan) Sufficient() bool { return covered(p.Roots, func(*Node) bool { return true }) }

// Complete reports whether everything that could be allowed has been.
func (p *Plan) Complete() bool { return covered(p.Roots, func(n *Node) bool { return n.Unmet != nil }) }

// covered reports whether existing consents cover the nodes, but for the
// optional ones that are excused.
func covered(nodes []*Node, excused func(*Node) bool) bool {
	for _, n := range nodes {
		if n.Optional && (n.Existing == nil || n.Unmet != nil) && excused(n) {
			continue
		}
		if n.Existing == nil || n.Widens() || !covered(n.Children, excused) {
			return false
		}
	}
	return true
}

// Unwanted reports whether the person turned a node down before, and the app has not named it since.
func (n *Node) Unwanted() bool { return n.declined && !n.asked }

// Widens reports whether a node asks for more than its existing consent gives.
func (n *Node) Widens() bool {
	return n.Existing != nil && (n.Existing.Optional && !n.Optional || n.wantsRefresh && !n.Existing.AllowsRefresh)
}

// Allowed returns the roots that existing consents cover.
func (p *Plan) Allowed() []Allowed {
	var allowed []Allowed
	for _, root := range p.Roots {
		if root.Existing != nil && root.Unmet == nil {
			allowed = append(allowed, root.allowed(root.Existing.ID))
		}
	}
	return allowed
}

// Allowed is a scope that a token may be issued for. Codes store it as JSON.
type Allowed struct {
	ConsentID  int64  `json:"consent_id"`
	Scope      string `json:"scope"`
	ServerID   string `json:"server_id"`
	IdentityID string `json:"identity_id"`
	// Refresh is set if it may have a refresh token.
	Refresh bool `json:"refresh"`
	// AdmittedBy is the identity that meets the scope's required domains, if it has any. The token rests on it.
	AdmittedBy string `json:"admitted_by,omitempty"`
}

func (n *Node) allowed(consentID int64) Allowed {
	return Allowed{
		ConsentID: consentID, Scope: n.Scope.String, ServerID: n.Server.ID, IdentityID: n.Identity.ID, Refresh: n.wantsRefresh, AdmittedBy: n.admittedBy,
	}
}
