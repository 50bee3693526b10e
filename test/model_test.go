package test

import (
	"cmp"
	"slices"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// The reference model shares no code with the server. It has one rule: a token
// is active while every support that it was issued on still stands. A support
// that has fallen never rises; linking or consenting again makes a new one.
//
// To model another grant type, say which supports its tokens are issued on, and
// add a step to property_test.go.

type support struct{ fallen bool }

// modelNeeds repeats site.yaml: what each scope needs, and which service it belongs to.
var (
	modelNeeds    = map[string][]string{lt.Run: {lt.Read, lt.Write}, lt.Read: {lt.Search}, lt.Search: {lt.Recall}}
	modelOptional = []string{lt.Write, lt.Search, lt.Recall}
	modelServices = map[string]lt.Client{lt.Run: lt.Workflow, lt.Read: lt.Data, lt.Write: lt.Data, lt.Search: lt.Catalog, lt.Recall: lt.Archive}
)

type modelIdentity struct {
	id string
	// username is empty once it has gone to someone else.
	username string
	// account and link are nil while it is in no account.
	account *modelAccount
	link    *support
}

type modelAccount struct {
	id string
	// identities are in the order they were linked.
	identities []*modelIdentity
	primary    *modelIdentity
}

type modelConsent struct {
	support
	app    lt.Client
	scope  string
	parent *modelConsent
	as     *modelIdentity
}

type modelGrant struct {
	client   lt.Client
	consents []*modelConsent
	// actors are the clients that it came through, its own first.
	actors []string
	// inherited supports also hold up every grant that is made from this one.
	inherited []*support
	// unreplayed is the last of those, and unrevoked holds up this grant alone.
	unreplayed, unrevoked support
	// generation counts the rotations known to have reached the client.
	generation int
}

type modelToken struct {
	text      string
	grant     *modelGrant
	isRefresh bool
	// generation is a refresh token's.
	generation int
	unrevoked  support
}

type model struct {
	identities []*modelIdentity
	consents   []*modelConsent
	tokens     []*modelToken
}

func (t *modelToken) active() bool {
	supports := append([]*support{&t.unrevoked, &t.grant.unrevoked}, t.grant.inherited...)
	for _, c := range t.grant.consents {
		supports = append(supports, &c.support)
	}
	return !t.superseded() && !slices.ContainsFunc(supports, func(s *support) bool { return s.fallen })
}

func (t *modelToken) superseded() bool { return t.isRefresh && t.generation < t.grant.generation }

func (t *modelToken) revoke() {
	if t.isRefresh {
		t.grant.unrevoked.fallen = true
	}
	t.unrevoked.fallen = true
}

func newModelGrant(client lt.Client, consents []*modelConsent, inherited ...*support) *modelGrant {
	g := &modelGrant{client: client, consents: consents, actors: []string{client.ID}}
	g.inherited = slices.Concat(inherited, []*support{consents[0].as.link, &g.unreplayed})
	return g
}

func (m *model) link(who *modelIdentity, account *modelAccount) {
	who.account, who.link = account, &support{}
	account.identities, account.primary = append(account.identities, who), cmp.Or(account.primary, who)
}

func (m *model) unlink(who *modelIdentity) {
	account := who.account
	if account == nil {
		return
	}
	who.link.fallen = true
	who.account, who.link = nil, nil
	m.withdraw(func(c *modelConsent) bool { return c.as == who })
	account.identities = slices.DeleteFunc(account.identities, func(other *modelIdentity) bool { return other == who })
	if account.primary == who && len(account.identities) > 0 {
		account.primary = account.identities[0]
	}
}

// merge links the identities at one moment, so their ids settle which is the oldest.
func (m *model) merge(into, from *modelAccount) {
	for _, who := range slices.SortedFunc(slices.Values(from.identities), func(a, b *modelIdentity) int { return cmp.Compare(a.id, b.id) }) {
		m.unlink(who)
		m.link(who, into)
	}
}

// name gives an identity a username, and closes whichever other one had it.
func (m *model) name(who *modelIdentity, username string) {
	for _, holder := range m.identities {
		if holder != who && holder.username == username {
			holder.username = ""
			m.unlink(holder)
		}
	}
	who.username = username
}

// allow consents to a scope and all below it, but for one optional scope.
func (m *model) allow(app lt.Client, as *modelIdentity, parent *modelConsent, scope, declined string) *modelConsent {
	here := func(c *modelConsent) bool {
		return c.app == app && c.as == as && c.parent == parent && c.scope == scope
	}
	if scope == declined {
		m.withdraw(here)
		return nil
	}
	if !slices.ContainsFunc(m.consents, here) {
		m.consents = append(m.consents, &modelConsent{app: app, scope: scope, parent: parent, as: as})
	}
	given := m.consents[slices.IndexFunc(m.consents, here)]
	for _, need := range modelNeeds[scope] {
		m.allow(app, as, given, need, declined)
	}
	return given
}

// withdraw relies on parents coming before their children.
func (m *model) withdraw(chosen func(*modelConsent) bool) {
	m.consents = slices.DeleteFunc(m.consents, func(c *modelConsent) bool {
		c.fallen = chosen(c) || c.parent != nil && c.parent.fallen
		return c.fallen
	})
}

// below returns the consents that a grant's service may use: for one scope, or if that is empty, all.
func (m *model) below(g *modelGrant, scope string) []*modelConsent {
	return those(m.consents, func(c *modelConsent) bool {
		return slices.Contains(g.consents, c.parent) && (scope == "" || c.scope == scope)
	})
}

func those[T any](all []T, wanted func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), func(one T) bool { return !wanted(one) })
}
