package test

import (
	"flag"
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/consent"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// The runs are few and seeded, so that the suite is quick and repeatable. To search further:
//
//	go test ./test -run Model -rapid.seed=0 -rapid.checks=500
func init() {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "6", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
}

// modelSteps each do one thing to both the server and the model. Those that make
// tokens weigh more, so that the others have something to end.
var modelSteps = []struct {
	name   string
	weight int
	take   func(*modelRun)
}{
	{"delegate", 4, (*modelRun).delegate},
	{"exchange", 4, (*modelRun).exchange},
	{"consent", 3, (*modelRun).consent},
	{"consent for a device", 2, (*modelRun).consentForDevice},
	{"refresh", 4, (*modelRun).refresh},
	{"link", 2, (*modelRun).link},
	{"revoke", 2, (*modelRun).revoke},
	{"withdraw", 2, (*modelRun).withdraw},
	{"unlink", 1, (*modelRun).unlink},
	{"merge", 1, (*modelRun).merge},
	{"rename or reuse", 2, (*modelRun).rename},
	{"make primary", 1, (*modelRun).makePrimary},
	{"replay a code", 1, (*modelRun).replayCode},
	{"purge", 1, (*modelRun).purge},
}

func TestTheServerAgreesWithTheModelOnWhichTokensAreActive(t *testing.T) {
	var deck []int
	for i, step := range modelSteps {
		deck = append(deck, slices.Repeat([]int{i}, step.weight)...)
	}
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		observer, runs := w.Node(), 0
		rapid.Check(t, func(rt *rapid.T) {
			runs++
			r := &modelRun{t: rt, w: w.In(failingTo{t, rt}), prefix: fmt.Sprint("run", runs, "-")}
			r.begin()
			// A shuffled deck, unlike free draws, gives every run every kind of step.
			for _, i := range rapid.Permutation(slices.Repeat(deck, 2)).Draw(rt, "steps") {
				rt.Log(modelSteps[i].name)
				modelSteps[i].take(r)
				r.compare(observer)
			}
		})
	}, signedAs(lt.Catalog, config.FormatJWT))
}

// failingTo sends the harness's failures to rapid, which shrinks the run that caused them.
type failingTo struct {
	testing.TB
	run *rapid.T
}

func (f failingTo) Fatal(args ...any)                 { f.run.Fatal(args...) }
func (f failingTo) Fatalf(format string, args ...any) { f.run.Fatalf(format, args...) }
func (f failingTo) Errorf(format string, args ...any) { f.run.Fatalf(format, args...) }

// modelRun is one run. Its people's names have a prefix, since runs share a site.
type modelRun struct {
	model
	t          *rapid.T
	w          *lt.World
	prefix     string
	providerID string
	codes      []modelCode
}

// modelCode is one that has been redeemed, and the grant that it gave.
type modelCode struct {
	redeem func() lt.Reply
	grant  *modelGrant
}

func (r *modelRun) compare(observer *lt.World) {
	ctx := database.ForRequest(r.w.T.Context())
	for i, token := range r.tokens {
		active, err := observer.Grants.InspectAny(ctx, token.text)
		r.w.Must(err)
		if (active != nil) != token.active() {
			r.t.Fatalf("token %d, for %s: the model says active is %t, and the server does not", i, token.grant.consents[0].scope, token.active())
		}
		if as := token.grant.consents[0].as; active != nil {
			equal(r.w.T, "subject", []string{active.Identity.ID, active.Identity.Username}, []string{as.id, as.username + "@staff.example.org"})
			var scopes []string
			for _, c := range token.grant.consents {
				scopes = append(scopes, c.scope)
			}
			equal(r.w.T, "scopes", slices.Sorted(slices.Values(active.Scopes)), slices.Sorted(slices.Values(scopes)))
			if actors := token.grant.actors; len(actors) > 1 || active.Grant.Actors != nil {
				equal(r.w.T, "actors", active.Grant.Actors, actors)
			}
			equal(r.w.T, "identities", len(active.Account.Identities), len(as.account.identities))
		}
	}
}

// anyOf draws one of the wanted items, leaning to the newest. It reports false if there is none.
func anyOf[T any](r *modelRun, what string, all []T, wanted func(T) bool) (one T, ok bool) {
	if all = those(all, wanted); len(all) == 0 {
		return one, false
	}
	return all[len(all)-1-rapid.IntRange(0, len(all)-1).Draw(r.t, what)], true
}

func oneOf[T any](r *modelRun, what string, choices ...T) T {
	return rapid.SampledFrom(choices).Draw(r.t, what)
}

func isLinked(who *modelIdentity) bool { return who.account != nil }

// begin makes two accounts of two identities, and two identities that have none.
func (r *modelRun) begin() {
	for i := range 6 {
		who := &modelIdentity{}
		r.identities = append(r.identities, who)
		r.vouch(who, i)
		switch i {
		case 0, 2:
			r.openAccount(who)
		case 1, 3:
			r.join(who, r.identities[i-1].account)
		}
	}
	r.consent()
}

// vouch is the provider naming an identity's subject by one of a few usernames.
func (r *modelRun) vouch(who *modelIdentity, name int) {
	username := fmt.Sprint(r.prefix, "name", name)
	found := recognize(r.w, "staff", fmt.Sprint(r.prefix, slices.Index(r.identities, who)), username)
	if who.id == "" {
		who.id, r.providerID = found.ID, found.ProviderID
	}
	equal(r.w.T, "the id of a subject", found.ID, who.id)
	r.name(who, username)
}

func (r *modelRun) openAccount(who *modelIdentity) {
	id, err := r.w.Directory.EnsureAccount(r.w.T.Context(), who.id)
	r.w.Must(err)
	r.model.link(who, &modelAccount{id: id})
}

func (r *modelRun) join(who *modelIdentity, account *modelAccount) {
	r.w.Must(r.w.Directory.Link(r.w.T.Context(), account.id, who.id, ""))
	r.model.link(who, account)
}

func (r *modelRun) rename() {
	who, _ := anyOf(r, "subject", r.identities, func(*modelIdentity) bool { return true })
	r.vouch(who, rapid.IntRange(0, 9).Draw(r.t, "username"))
}

func (r *modelRun) link() {
	who, ok := anyOf(r, "newcomer", r.identities, func(who *modelIdentity) bool { return who.account == nil && who.username != "" })
	if !ok {
		return
	}
	if host, ok := anyOf(r, "host", r.identities, isLinked); ok && oneOf(r, "joins", true, true, false) {
		r.join(who, host.account)
	} else {
		r.openAccount(who)
	}
}

func (r *modelRun) anySecondary() (*modelIdentity, bool) {
	return anyOf(r, "identity", r.identities, func(who *modelIdentity) bool { return isLinked(who) && who.account.primary != who })
}

func (r *modelRun) unlink() {
	if who, ok := r.anySecondary(); ok {
		r.w.Must(r.w.Directory.Unlink(r.w.T.Context(), who.account.id, who.id))
		r.model.unlink(who)
	}
}

func (r *modelRun) makePrimary() {
	if who, ok := r.anySecondary(); ok {
		r.w.Must(r.w.Directory.MakePrimary(r.w.T.Context(), who.account.id, who.id))
		who.account.primary = who
	}
}

func (r *modelRun) merge() {
	host, _ := anyOf(r, "host", r.identities, isLinked)
	if who, ok := anyOf(r, "other", r.identities, func(who *modelIdentity) bool { return isLinked(who) && who.account != host.account }); ok {
		r.w.Must(r.w.Directory.Link(r.w.T.Context(), host.account.id, who.id, who.account.id))
		r.model.merge(host.account, who.account)
	}
}

func (r *modelRun) consent() {
	app := oneOf(r, "app", lt.CLI, lt.Portal)
	r.login(app, func(browser *session.Browser, scope, declined string) func() lt.Reply {
		code := approvedCode(r.w, browser, app, scope, declined)
		return func() lt.Reply { return r.w.Redeem(app, code) }
	})
}

func (r *modelRun) consentForDevice() {
	r.login(commandLine, func(browser *session.Browser, scope, declined string) func() lt.Reply {
		started := startDevice(r.w, commandLine, scope)
		approveDevice(r.w, browser, started, declined)
		return func() lt.Reply { return poll(r.w, commandLine, started) }
	})
}

// login has someone allow an app. allow returns the way to redeem what they allowed.
func (r *modelRun) login(app lt.Client, allow func(browser *session.Browser, scope, declined string) func() lt.Reply) {
	who, ok := anyOf(r, "signs in", r.identities, isLinked)
	if !ok {
		return
	}
	scope := oneOf(r, "scope", lt.Run, lt.Run, lt.Read)
	declined := oneOf(r, "declined", append([]string{"", "", ""}, modelOptional...)...)
	browser := browserOf(r.w, &identity.Identity{ID: who.id, AccountID: who.account.id, ProviderID: r.providerID})
	redeem := allow(browser, scope+oneOf(r, "access", " offline_access", ""), declined)
	g := newModelGrant(app, []*modelConsent{r.allow(app, who.account.primary, nil, scope, declined)}, who.link)
	r.receive(g, r.w.OK(redeem()).For(scope), 0)
	r.codes = append(r.codes, modelCode{redeem: redeem, grant: g})
}

// receive adds a reply's access token, and its refresh token if that is new.
func (r *modelRun) receive(g *modelGrant, token lt.Object, generation int) {
	r.tokens = append(r.tokens, &modelToken{text: token.String("access_token"), grant: g})
	refresh := token.String("refresh_token")
	if refresh != "" && !slices.ContainsFunc(r.tokens, func(known *modelToken) bool { return known.text == refresh }) {
		r.tokens = append(r.tokens, &modelToken{text: refresh, grant: g, isRefresh: true, generation: generation})
	}
}

// anyToken draws a token, which is mostly an active one.
func (r *modelRun) anyToken(wanted func(*modelToken) bool) (*modelToken, bool) {
	mustBeActive := oneOf(r, "must be active", true, true, true, false)
	return anyOf(r, "token", r.tokens, func(t *modelToken) bool { return wanted(t) && (t.active() || !mustBeActive) })
}

func (r *modelRun) delegate() { r.passOn(false) }

func (r *modelRun) exchange() { r.passOn(true) }

// passOn has a service ask for the next token. It may ask for a scope that is not among its needs.
func (r *modelRun) passOn(byExchange bool) {
	needs := func(g *modelGrant) (scopes []string) {
		for _, c := range g.consents {
			scopes = append(scopes, modelNeeds[c.scope]...)
		}
		return scopes
	}
	token, ok := r.anyToken(func(t *modelToken) bool { return !t.isRefresh && len(needs(t.grant)) > 0 })
	if !ok {
		return
	}
	service, scope := modelServices[token.grant.consents[0].scope], oneOf(r, "scope", slices.Concat(needs(token.grant), []string{"", "", lt.Erase})...)
	send, inactive, unapproved, status := r.w.Delegate, "invalid_grant", "dependent_consent_required", 403
	if byExchange {
		send = func(service lt.Client, token string, pairs ...string) lt.Reply {
			return exchange(r.w, service, token, pairs...)
		}
		inactive, unapproved, status = "invalid_request", "invalid_scope", 400
	}
	reply := send(service, token.text, "scope", scope, "access_type", oneOf(r, "access", "online", "offline"))
	switch below := r.below(token.grant, scope); {
	case !token.active():
		r.w.Refused(reply, 400, inactive, "")
	case len(below) == 0 && scope != "":
		r.w.Refused(reply, status, unapproved, scope)
	case len(below) == 0 && byExchange:
		r.w.Refused(reply, 400, "invalid_target", "")
	case len(below) == 0:
		equal(r.w.T, "dependent tokens", reply.Body, "[]")
	default:
		g := newModelGrant(service, below, token.grant.inherited...)
		g.actors = append(g.actors, token.grant.actors...)
		r.receive(g, r.w.OK(reply).For(below[0].scope), 0)
	}
}

func (r *modelRun) refresh() {
	token, ok := r.anyToken(func(t *modelToken) bool { return t.isRefresh })
	if !ok {
		return
	}
	g := token.grant
	reply := r.w.Token(g.client, "refresh_token", "refresh_token", token.text)
	if !token.active() {
		r.w.Refused(reply, 400, "invalid_grant", "")
		g.unreplayed.fallen = g.unreplayed.fallen || token.superseded()
		return
	}
	// A confidential client gets the same token back, so it stays at the first generation.
	g.generation = token.generation
	r.receive(g, r.w.OK(reply).Object, token.generation+1)
}

func (r *modelRun) revoke() {
	if token, ok := r.anyToken(func(*modelToken) bool { return true }); ok {
		r.w.OK(r.w.Post(token.grant.client, "/v2/oauth2/token/revoke", "token", token.text))
		token.revoke()
	}
}

func (r *modelRun) replayCode() {
	if code, ok := anyOf(r, "code", r.codes, func(modelCode) bool { return true }); ok {
		r.w.Refused(code.redeem(), 400, "invalid_grant", "")
		code.grant.unreplayed.fallen = true
	}
}

// withdraw takes back an optional branch, or all that an app was allowed.
func (r *modelRun) withdraw() {
	chosen, ok := anyOf(r, "consent", r.consents, func(c *modelConsent) bool { return c.parent == nil || slices.Contains(modelOptional, c.scope) })
	if !ok {
		return
	}
	ctx, account := r.w.T.Context(), chosen.as.account
	if chosen.parent == nil {
		r.w.Must(r.w.Consents.WithdrawApp(ctx, account.id, chosen.app.ID))
		r.model.withdraw(func(c *modelConsent) bool { return c.app == chosen.app && c.as.account == account })
		return
	}
	forest, err := r.w.Consents.Forest(ctx, account.id)
	r.w.Must(err)
	stored := those(forest.All, chosen.describes)
	equal(r.w.T, "stored consents at that place", len(stored), 1)
	r.w.Must(r.w.Consents.WithdrawBranch(ctx, account.id, stored[0].ID))
	r.model.withdraw(func(c *modelConsent) bool { return c == chosen })
}

func (c *modelConsent) describes(stored *consent.Consent) bool {
	if stored == nil || stored.Scope != c.scope || stored.IdentityID != c.as.id {
		return false
	}
	if c.parent == nil {
		return stored.Parent == nil && stored.ClientID == c.app.ID
	}
	return c.parent.describes(stored.Parent)
}

// purge has no counterpart in the model: it must change nothing.
func (r *modelRun) purge() { r.w.Must(r.w.Grants.Purge(r.w.T.Context())) }
