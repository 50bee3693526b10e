package test

import (
	"net/http"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/limit"
)

const ownNetwork = "127.0.0.1"

// useUp counts attempts that the test has no time to make. A counter is found by its rule's words.
func useUp(w *lt.World, what string, n int, party ...string) {
	w.T.Helper()
	w.Must(w.Limiter.Spend(w.T.Context(), n, limit.Rule{What: what, Max: n, Window: 10 * time.Minute}.For(party...)))
}

func TestWhatANetworkMayStartIsLimited(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		useUp(w, "sign-ups from your network", 999, ownNetwork)
		w.Member("kim")
		w.Person().Identities().SignUp(lt.Campus, "lee").Says("Too many sign-ups", "1000 in 60 minutes")

		useUp(w, "wrong passwords from your network", 1_000, ownNetwork)
		w.Person().Identities().SignIn(lt.Campus, "kim").Says("Too many wrong passwords from your network")

		useUp(w, "template instances from this network", 599, ownNetwork)
		w.OK(askForInstance(w, globus.CLITemplateID))
		refused := askForInstance(w, globus.CLITemplateID)
		w.Refused(refused, http.StatusTooManyRequests, "too_many_requests", "600 in 60 minutes")
		equal(t, "it says when to come back", refused.Header.Get("Retry-After") != "", true)

		w.Skip(time.Hour + time.Minute)
		useUp(w, "sign-ins started from your network", 2_999, ownNetwork)
		w.Person().Identities().SignIn(lt.Campus, "kim").Says("Your identities")
		w.Person().Identities().Says("Too many sign-ins started", "3000 in 10 minutes")
	}, func(c *config.Config) { c.Compat.GlobusCLI = true })
}

func TestAClassOf300BehindOneAddressGetsIn(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	// The other 299 have each signed up, started five times and mistyped three passwords.
	const others = 299
	useUp(w, "sign-ups from your network", others, ownNetwork)
	useUp(w, "sign-ins started from your network", 5*others, ownNetwork)
	useUp(w, "wrong passwords from your network", 3*others, ownNetwork)
	w.Member("last")
	w.Person().Identities().SignIn(lt.Campus, "last").Says("Your identities")
}
