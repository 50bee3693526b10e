package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func tryRecognize(w *lt.World, slug string, vouched connector.Assertion) (*identity.Identity, error) {
	provider, err := w.Directory.ProviderBySlug(w.T.Context(), slug)
	if err != nil {
		return nil, err
	}
	return w.Directory.Recognize(w.T.Context(), provider, vouched)
}

// recognize is a provider vouching for someone, with no browser.
func recognize(w *lt.World, slug, subject, username string) *identity.Identity {
	w.T.Helper()
	who, err := tryRecognize(w, slug, assertion(subject, username))
	w.Must(err)
	return who
}

func TestAProviderNamesPeopleOnlyInItsOwnDomains(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		for asserted, want := range map[string]string{
			"kim":                       "kim@staff.example.org",
			"Lee@STAFF.example.org":     "Lee@staff.example.org",
			"kim@example.edu":           "kim@example.edu@staff.example.org",
			"kim@sub.staff.example.org": "kim@sub.staff.example.org@staff.example.org",
			"x@clients.auth.globus.org": "x@clients.auth.globus.org@staff.example.org",
			"\u212Aim":                  "\u212Aim@staff.example.org",
		} {
			equal(t, asserted, recognize(w, "staff", asserted, asserted).Username, want)
		}
		equal(t, "identities closed", w.Count("identities WHERE status = 'closed'"), 0)
		for _, bad := range []connector.Assertion{assertion("", "kim"), {Username: "kim"}, assertion("s", ""), assertion("s", "a\u202eb"), assertion("s\x00", "a")} {
			if who, err := tryRecognize(w, "staff", bad); err == nil {
				t.Errorf("%+v was recognized as %s", bad, who.Username)
			}
		}
	})
}

func TestOnlySubjectsOfOneKindAreCompared(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		vouch := func(username string, subjects ...connector.Subject) string {
			who, err := tryRecognize(w, "staff", connector.Assertion{Subjects: subjects, Username: username})
			w.Must(err)
			return who.ID
		}
		weak, better := connector.Subject{Kind: "eppn", Value: "kim"}, connector.Subject{Kind: "subject-id", Value: "1"}
		kim := vouch("kim", weak)
		equal(t, "once a better identifier is released", vouch("kim", better, weak), kim)
		equal(t, "by the better one alone", vouch("kim", better), kim)
		if vouch("other", connector.Subject{Kind: "eppn", Value: "1"}) == kim {
			t.Error("subjects of two kinds were compared")
		}
		if vouch("kim", connector.Subject{Kind: "subject-id", Value: "2"}, weak) == kim {
			t.Error("a reassigned weak identifier outweighed a different better one")
		}
	})
}

func TestAnIdentityClosedOnPurposeNeverReopens(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		w.Member("kim")
		w.Must(w.DB.Exec(t.Context(), `UPDATE identities SET status = 'closed' WHERE username = 'kim@example.edu'`))
		w.Person().Identities().SignIn(lt.Campus, "kim").Says("has been closed")
	})
}

func TestLookingUpIdentities(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		token := w.Member("kim").Login(lt.Portal, "openid").Access("openid")
		kim := w.IdentityID("kim@example.edu")
		lookUp := func(query string) (found []string) {
			for _, who := range w.OK(w.Get(token, "/v2/api/identities?"+query)).Objects("identities") {
				found = append(found, who.String("username")+" "+who.String("status"))
			}
			return found
		}
		equal(t, "by id", lookUp("ids="+strings.ToUpper(kim)+"%2C00000000-0000-4000-8000-00000000ffff"), []string{"kim@example.edu used"})
		equal(t, "by username", lookUp("usernames=KIM@example.edu,new@staff.example.org&provision=False&ids="), []string{"kim@example.edu used"})
		equal(t, "an empty list", w.Get(token, "/v2/api/identities?ids=").Body, `{"identities":[]}`)
		// Only where strangers cannot sign up under the name.
		equal(t, "provisioned", lookUp("usernames=new@staff.example.org,NEW@staff.example.org,new@example.edu,new@guests.example.org,new@unowned.example,new,x@clients.auth.globus.org"),
			[]string{"new@staff.example.org unused"})
		provisioned := w.IdentityID("new@staff.example.org")
		equal(t, "at the first sign-in", recognize(w, "staff", "subject", "New").ID, provisioned)

		one := w.OK(w.Get(token, "/v2/api/identities/"+kim+"?include=identity_provider")).Object
		provider := one.Object("included").Objects("identity_providers")[0]
		equal(t, "identity", one.Object("identity"), lt.Object{
			"id": kim, "username": "kim@example.edu", "name": "Display Name of kim", "email": "kim.mailbox@mail.example.net",
			"organization": "Organization of kim", "identity_provider": provider["id"], "identity_type": "login", "status": "used",
		})
		equal(t, "provider", provider, lt.Object{"id": provider["id"], "name": lt.Campus, "short_name": "campus", "domains": []any{"example.edu"}, "alternative_names": []any{}})
		for _, query := range []string{"domains=EXAMPLE.edu,sub.example.edu", "ids=" + provider.String("id")} {
			equal(t, query, w.Get(token, "/v2/api/identity_providers?"+query).Objects("identity_providers"), []lt.Object{provider})
		}

		basic := w.Request("/v2/api/identities?ids="+kim, nil)
		basic.SetBasicAuth(lt.Data.ID, lt.Data.Secret)
		w.OK(w.Do(basic))
		basic.SetBasicAuth(lt.CLI.ID, "")
		w.Refused(w.Do(basic), 401, "unauthorized", "public")
		w.Refused(w.Get("nonsense", "/v2/api/identities?ids="+kim), 401, "unauthorized", "")
		w.Refused(w.Get(token, "/v2/api/identities"), 400, "invalid_request", "ids or usernames")
		w.Refused(w.Get(token, "/v2/api/identities?ids="+kim+"&usernames=a@b"), 400, "invalid_request", "not both")
		w.Refused(w.Get(token, "/v2/api/identities?ids=kim@example.edu"), 400, "invalid_request", "use usernames")
		w.Refused(w.Get(token, "/v2/api/identities?usernames="+strings.Repeat("a@b,", 501)), 400, "invalid_request", "500")
		w.Refused(w.Get(token, "/v2/api/identities/nonesuch"), 404, "not_found", "")
	})
}

func TestProvisioningIsLimited(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		token := w.Token(lt.Hub, "client_credentials", "scope", "openid").Access("openid")
		lookUp := func(names ...string) lt.Reply {
			return w.Get(token, "/v2/api/identities?usernames="+strings.Join(names, "@staff.example.org,")+"@staff.example.org")
		}
		w.OK(lookUp("first"))
		w.Must(w.DB.Exec(t.Context(), `UPDATE rate_counters SET used = 1999`))
		refused := lookUp("second", "third")
		w.Refused(refused, 429, "too_many_requests", "2000 in 60 minutes")
		if refused.Header.Get("Retry-After") == "" {
			t.Error("there is no Retry-After")
		}
		w.OK(lookUp("first"))
		w.Skip(time.Hour)
		w.OK(lookUp("second", "third"))
	})
}

func TestADomainStaysWithItsProviderUntilItIsMoved(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := recognize(w, "staff", "old subject", "kim")
		err := w.Reconfigure(func(c *config.Config) { c.Providers[3].Slug = "people" })
		if !strings.Contains(fmt.Sprint(err), "takes_over: staff") {
			t.Fatalf("err = %v", err)
		}
		equal(t, "after the refusal", recognize(w, "staff", "old subject", "kim").ID, kim.ID)
		w.Must(w.Reconfigure(func(c *config.Config) { c.Providers[3].TakesOver = []string{"staff"} }))
		equal(t, "at the new provider", recognize(w, "people", "new subject", "kim").ID, kim.ID)
	})
}

func TestWhatLeavesTheFileIsDisabledAndNotErased(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		portal, hub := chainFrom(w, kim.Login(lt.Portal, lt.Run).Access(lt.Run)), chainFrom(w, kim.Login(lt.Hub, lt.Run).Access(lt.Run))
		w.Must(w.Reconfigure(func(*config.Config) {}))
		equal(t, "after a plain restart", alive(w, portal), wholeChain)

		whole := *w.Config
		form := w.Person().Identities().Press(lt.Campus)
		w.Must(w.Reconfigure(func(c *config.Config) { c.Clients, c.Providers = c.Clients[1:], c.Providers[1:] }))
		equal(t, "chains", []string{alive(w, portal), alive(w, hub)}, []string{"", wholeChain})
		kim.Authorize(lt.Portal, "openid").Says("has been disabled")
		form.SignIn(lt.Campus, "kim").Says("no longer is")

		w.Must(w.Reconfigure(func(c *config.Config) { *c = whole }))
		equal(t, "once it is back", alive(w, portal), "")
		w.Person().Authorize(lt.Portal, lt.Run).SignIn(lt.Campus, "kim").Code()
	})
}

func TestARegistrationThatCouldNeverWorkStopsTheStart(t *testing.T) {
	t.Parallel()
	dependOn := func(client lt.Client, scope string) lt.Change {
		return lt.ChangeClient(client, func(c *config.Client) { c.Scopes[0].DependsOn = []config.Dependency{{Scope: scope}} })
	}
	for words, change := range map[string]lt.Change{
		"depends on itself, through": dependOn(lt.Archive, lt.Run),
		"depends on itself":          dependOn(lt.Archive, lt.Recall),
		"which no client offers":     dependOn(lt.Archive, "nonesuch"),
		"never reissued": func(c *config.Config) {
			c.Clients[1].Scopes, c.Clients[8].Scopes = c.Clients[8].Scopes, nil
		},
		"belongs to the client": func(c *config.Config) {
			c.Clients = slices.Delete(c.Clients, 8, 9)
			c.Clients[1].ResourceServer = "instruments.example.org"
		},
	} {
		for _, database := range lt.Databases {
			t.Run(words+"/"+string(database), func(t *testing.T) {
				err := fmt.Sprint(lt.Start(t, database).Reconfigure(change))
				if !strings.Contains(err, words) || !strings.Contains(err, "site.yaml:") {
					t.Errorf("err = %v", err)
				}
			})
		}
	}
}
