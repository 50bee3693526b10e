package test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestMetadataNeverMovesADomainAndTheOperatorCan(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		scoped := func(name, host string, scopes ...string) samltest.IdP {
			idp := samlCampus(t, name, host)
			idp.Scopes = scopes
			return idp
		}
		fjord, bare := samlCampus(t, "Fjord", "fjord.example"), scoped("Bare", "bare.example")
		east, west := scoped("East", "east.example", "shared.example"), scoped("West", "west.example", "shared.example")
		rival, late := scoped("Rival", "rival.example", "example.edu"), scoped("Late", "late.example", "fjord.example")
		source := startPublisher(t, fjord, bare, east, west, rival)
		declare := func(more string, args ...any) error {
			return w.Reconfigure(withFederation(t, "metadata: [%s]"+more, append([]any{source.source}, args...)...))
		}
		w.Must(declare(""))
		refreshMetadata(w)
		equal(t, "holders", []string{holderOf(w, "fjord.example"), holderOf(w, "shared.example"), holderOf(w, "example.edu")}, []string{"Fjord", "nobody", lt.Campus})
		equal(t, "the contest is logged", strings.Contains(w.Log(), "domains_of decides"), true)
		signInBySAML(w, rival, principal("kim@example.edu")).Says("kim@example.edu@" + metadata.Namespace(rival.EntityID))
		signInBySAML(w, bare, principal("kim@example.edu")).Says("kim@example.edu@" + metadata.Namespace(bare.EntityID))
		signInBySAML(w, east, principal("kim@shared.example")).Says("kim@shared.example@" + metadata.Namespace(east.EntityID))
		signInBySAML(w, fjord, principal("kim@fjord.example")).Says("Your identities")
		atEast, atFjord := w.IdentityID("kim@shared.example@"+metadata.Namespace(east.EntityID)), w.IdentityID("kim@fjord.example")

		source.publish(late, bare, east, west)
		refreshMetadata(w)
		equal(t, "the holder, after it has left the metadata", holderOf(w, "fjord.example"), "Fjord")
		signInBySAML(w, late, principal("kim@fjord.example")).Says("Your identities").Omits(atFjord)

		w.Must(declare(", domains_of: {%q: shared.example}", east.EntityID))
		signInBySAML(w, east, principal("kim@shared.example")).In("data-username", "kim@shared.example").Says(atEast)

		slug := strings.TrimSuffix(metadata.Namespace(fjord.EntityID), ".invalid")
		if err := declare(", domains_of: {%q: fjord.example}", late.EntityID); err == nil || !strings.Contains(err.Error(), "takes_over: "+slug) {
			t.Fatalf("taking a domain in use: %v", err)
		}
		w.Must(declare(", domains_of: {%q: fjord.example}, takes_over: %s", late.EntityID, slug))
		equal(t, "the holder", holderOf(w, "fjord.example"), "Late")
		equal(t, "the identity's id", w.IdentityID("kim@fjord.example"), atFjord)
		equal(t, "audit records", w.Count("audit_events WHERE action = 'domain.moved'"), 1)

		// East's only scope is now West's, and it must not be left without a namespace.
		east.Scopes = nil
		source.publish(east, west)
		w.Must(declare(""))
		refreshMetadata(w)
		w.Must(declare(", domains_of: {%q: shared.example}, takes_over: %s", west.EntityID, strings.TrimSuffix(metadata.Namespace(east.EntityID), ".invalid")))
		signInBySAML(w, east, principal("lee")).Says("lee@" + metadata.Namespace(east.EntityID))
	})
}

func TestTheLifeOfAMetadataSource(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		fjord, kim := samlCampus(t, "Fjord University", "fjord.example"), principal("kim@fjord.example")
		source := startPublisher(t, fjord)
		down := func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }
		w.Must(w.Reconfigure(withFederation(t, "metadata: [%s]", source.source)))
		w.Person().Identities().Says("Signing in through Research Federation is not available just now", lt.Campus)

		nodes := []*lt.World{w, w.Node()}
		equal(t, "refreshes", atOnce(4, func(i int) error { return nodes[i%2].Federations.Refresh(t.Context()) }), make([]error, 4))
		equal(t, "requests from two nodes", source.requests.Load(), 1)
		w.Must(w.Federations.Refresh(t.Context()))
		for _, node := range nodes {
			node.Person().Identities().Says("Fjord University").Omits("not available")
		}

		source.handle(down)
		restarted := w.Node()
		signInBySAML(restarted, fjord, kim).Says("Your identities")
		equal(t, "requests after a restart", source.requests.Load(), 1)
		refreshMetadata(w)
		signInBySAML(w, fjord, kim).Says("Your identities")

		forger := samltest.NewIdP("Forged University", "fjord.example", samlKey(t, 1))
		source.serve(forger.Keys[0].Sign(t, samltest.Aggregate(t, time.Time{}, forger)))
		refreshMetadata(w)
		signInBySAML(w, fjord, kim).Says("Your identities").Omits("Forged")
		equal(t, "failures logged", strings.Count(w.Log(), "could not be refreshed"), 2)

		w.Skip(publishedFor)
		refreshMetadata(w)
		w.Person().Identities().Press("Fjord University").Says("metadata has expired")

		fjord.Names["en"], fjord.Keys[0] = "Fjord Polytechnic", samlKey(t, 1)
		source.serve(samlKey(t, 0).Sign(t, samltest.Aggregate(t, w.Now().Add(publishedFor), fjord)))
		refreshMetadata(nodes[1])
		signInBySAML(w, fjord, kim).Says("Fjord Polytechnic", "kim@fjord.example")
		equal(t, "rows kept", []int{w.Count("metadata_entities"), w.Count("metadata_records"), w.Count("leases")}, []int{1, 1, 0})
	})
}

func TestWhichIdPsAreOffered(t *testing.T) {
	t.Parallel()
	fjord, tundra, hidden := samlCampus(t, "Fjord University", "fjord.example"), samlCampus(t, "Tundra Institute", "tundra.example"), samlCampus(t, "Quiet College", "quiet.example")
	hidden.Hidden = true
	second := samltest.NewIdP("Second Fjord", "fjord.example", samlKey(t, 1))
	first, later := startPublisher(t, fjord), startPublisher(t, second, tundra, hidden)
	w := lt.Start(t, lt.SQLite)
	declare := func(more string) {
		w.Must(w.Reconfigure(withFederation(t, "metadata: [%s, %s]%s", first.source, later.source, more)))
	}
	declare("")
	refreshMetadata(w)
	w.Must(w.Federations.Refresh(t.Context()))

	w.Person().Identities().Says("Fjord University", "Tundra Institute").Omits("Second Fjord", "Quiet")
	signInBySAML(w, fjord, principal("kim@fjord.example")).Says("Your identities")
	p := w.Person()
	for _, query := range []string{"quiet", "quiet.example", "kim@quiet"} {
		searchFor(p, query).Says("Nothing matches")
	}
	answerFrom(t, p, searchFor(p, "kim@quiet.example"), hidden, principal("kim@quiet.example")).Says("Your identities")

	// The lists apply at once, even to a sign-in that is under way.
	p = w.Person()
	stale, response := p.Identities(), answerOf(t, p.Identities(), tundra, principal("kim@tundra.example"))
	declare(", deny: " + tundra.EntityID)
	stale.Press("Tundra Institute").Says("no longer is", "Fjord University").Omits("Tundra")
	postAnswer(p, response.Destination, response.Form(t))
	equal(t, "signed in at a denied IdP", p.SignedIn(), false)
	declare(", allow: " + tundra.EntityID)
	p.Identities().Says("Tundra Institute").Omits("Fjord")

	w.Must(w.Reconfigure(func(c *config.Config) { c.Providers = c.Providers[:len(c.Providers)-1] }))
	p.Identities().Omits("Tundra", "Research Federation")
}

func TestASlowSourceHoldsUpNothingElse(t *testing.T) {
	t.Parallel()
	fjord := samlCampus(t, "Fjord University", "fjord.example")
	slow, quick := startPublisher(t), startPublisher(t, fjord)
	asked, release, finished := make(chan struct{}), make(chan struct{}), make(chan error, 1)
	slow.handle(func(_ http.ResponseWriter, r *http.Request) {
		close(asked)
		select {
		case <-release:
		case <-r.Context().Done():
		}
	})
	w := lt.Start(t, lt.SQLite, withFederation(t, "metadata: [%s]", slow.source))
	go func() { finished <- w.Federations.Refresh(t.Context()) }()
	<-asked

	w.Must(w.Reconfigure(withFederation(t, "metadata: [%s, %s]", slow.source, quick.source)))
	w.Must(w.Federations.Refresh(t.Context()))
	signInBySAML(w, fjord, principal("kim@fjord.example")).Says("Your identities")
	close(release)
	w.Must(<-finished)
}
