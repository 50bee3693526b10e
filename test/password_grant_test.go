package test

import (
	"net/http"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func withPasswordGrant(scopes ...string) lt.Change {
	return lt.ChangeClient(lt.Portal, func(c *config.Client) { c.PasswordGrant, c.PasswordGrantScopes = true, scopes })
}

func byPassword(w *lt.World, username, scope string, pairs ...string) lt.Reply {
	return w.Token(lt.Portal, "password", append([]string{"username", username, "password", lt.Password, "scope", scope}, pairs...)...)
}

func TestThePasswordGrant(t *testing.T) {
	t.Parallel()
	_, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, withMail, withMetadataFile(t, samlCampus(t, "Fjord University", "fjord.example")), withPasswordGrant("openid", lt.Run, lt.Book))
	kim, name := w.Member("kim"), "kim@example.edu"

	reply := w.OK(byPassword(w, " KIM@example.edu ", "openid "+lt.Run, "access_type", "offline"))
	equal(t, "the sub", claimsOf(t, reply).String("sub"), w.IdentityID(name))
	data := w.OK(w.Delegate(lt.Workflow, w.OK(w.Refresh(lt.Portal, reply.For(lt.Run))).Access(lt.Run), "scope", lt.Read)).Access(lt.Read)
	equal(t, "a dependent token is active", w.Active(lt.Data, data), true)
	kim.Consents().Says("Climate Portal", "Run workflows")

	w.Refused(byPassword(w, name, lt.Write), http.StatusBadRequest, "invalid_scope", lt.Write)
	w.Refused(byPassword(w, name, lt.Run+"["+lt.Erase+"]"), http.StatusBadRequest, "invalid_scope", lt.Run)
	equal(t, "tokens, with an optional scope that is not listed", len(w.OK(byPassword(w, name, lt.Run+" *"+lt.Write)).Tokens()), 1)
	kim.Login(lt.Portal, lt.Write)
	equal(t, "a scope allowed in a browser", w.Active(lt.Data, w.OK(byPassword(w, name, lt.Write)).Access(lt.Write)), true)
	w.Refused(byPassword(w, name, lt.Book), http.StatusBadRequest, "invalid_grant", "requires an identity")

	w.Refused(w.Token(lt.Hub, "password", "username", name, "password", lt.Password, "scope", "openid"), http.StatusBadRequest, "unauthorized_client", "password_grant")
	for _, missing := range []string{"username", "password", "scope"} {
		w.Refused(byPassword(w, name, "openid", missing, ""), http.StatusBadRequest, "invalid_request", missing)
	}
	for username, words := range map[string]string{
		"kim":                                  "name@domain",
		lt.Hub.ID + "@clients.auth.globus.org": "name@domain",
		"nobody@example.edu":                   "do not match",
		"kim@fjord.example":                    "Fjord University signs people in only in a browser",
		"kim@mail.example":                     "Email signs people in only in a browser",
	} {
		w.Refused(byPassword(w, username, "openid"), http.StatusBadRequest, "invalid_grant", words)
	}
	w.Refused(byPassword(w, name, "openid", "password", "wrong"), http.StatusBadRequest, "invalid_grant", "do not match")

	w.Must(w.DB.Exec(t.Context(), `UPDATE identities SET status = 'closed' WHERE username = $1`, name))
	w.Refused(byPassword(w, name, "openid"), http.StatusBadRequest, "invalid_grant", "closed")
	equal(t, "the dependent token outlives the identity", w.Active(lt.Data, data), false)
}

func TestPasswordsAtADirectoryAndARealm(t *testing.T) {
	t.Parallel()
	people := map[string]string{"kim": lt.Password, "lee": lt.Password}
	directory, realm := testpeer.StartLDAP(t, testpeer.LDAPOptions{People: people}), testpeer.StartKDC(t, testpeer.KDCOptions{People: people})
	w := lt.Start(t, lt.SQLite, withPasswordGrant("openid"), lt.AddProviders(t, `
- {slug: directory, name: Cluster Directory, type: ldap, domains: [cluster.example], contact: admin@cluster.example, %s}
- {slug: realm, name: Computing Realm, type: kerberos, domains: [realm.example], %s}`, directory.Settings(), realm.Settings()))

	for domain, provider := range map[string]string{"cluster.example": "Cluster Directory", "realm.example": "Computing Realm"} {
		equal(t, "the sub at "+domain, claimsOf(t, w.OK(byPassword(w, "kim@"+domain, "openid"))).String("sub"), w.IdentityID("kim@"+domain))
		w.Refused(byPassword(w, "kim@"+domain, "openid", "password", "wrong"), http.StatusBadRequest, "invalid_grant", "do not match")
		form := w.Person().Identities().Press(provider)
		form.Press("Sign in", "username", "kim", "password", "wrong").Says("do not match")
		form.Press("Sign in", "username", "kim").Says("Enter both")
		for _, name := range []string{"*", "ki*", "kim)(uid=*", `\6bim`, "kim/admin"} {
			form.SignIn(provider, name).Says("do not match")
		}
	}

	// A directory takes all of these for lee.
	for _, name := range []string{"lee", "ｌee", "lｅe", "leｅ", "ℓee", "ｌｅe", "ｌeｅ", "lｅｅ", "ｌｅｅ", "ℓｅe"} {
		w.Refused(byPassword(w, name+"@cluster.example", "openid", "password", "wrong"), http.StatusBadRequest, "invalid_grant", "do not match")
	}
	equal(t, "the status of the eleventh guess", byPassword(w, "ℓｅｅ@cluster.example", "openid").Status, http.StatusTooManyRequests)

	// The false KDC has the same realm, people and service, and lacks only the service's key.
	falseKDC := testpeer.StartKDC(t, testpeer.KDCOptions{People: people})
	w.Must(w.Reconfigure(func(c *config.Config) {
		c.Providers[len(c.Providers)-1].Settings.Kerberos.KDCs = []string{falseKDC.Address}
	}))
	w.Person().Identities().SignIn("Computing Realm", "kim").Says("could not prove that it is the real one")
	w.Refused(byPassword(w, "kim@realm.example", "openid"), http.StatusBadRequest, "invalid_grant", "real one")

	directory.Stop()
	w.Person().Identities().SignIn("Cluster Directory", "kim").Says("Signing in with Cluster Directory did not work", "not answering", "admin@cluster.example")
	w.Refused(byPassword(w, "kim@cluster.example", "openid"), http.StatusServiceUnavailable, "temporarily_unavailable", "not answering")
	w.Member("kim")
}
