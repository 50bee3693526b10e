package test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/authorize"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

func onScope(client lt.Client, assurance config.Assurance) lt.Change {
	return lt.ChangeClient(client, func(c *config.Client) { c.Scopes[0].Rules.Assurance = &assurance })
}

func signInOf(w *lt.World, who *identity.Identity, acr string) session.Authentication {
	return session.Authentication{IdentityID: who.ID, ProviderID: who.ProviderID, At: w.DB.Now(), ACR: acr}
}

func TestAWeakIdentityDoesNotOpenAStrongDoorThreeServicesDown(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		kim.Link(lt.Lab, "kim")
		kim = w.Person()
		kim.Identities().SignIn(lt.Lab, "kim")
		login := kim.Login(lt.Portal, lt.Run+" offline_access")
		run := login.Access(lt.Run)
		chain := chainFrom(w, run)
		equal(t, "with the lab's identity alone", alive(w, chain), "run read write search")
		recall := chain[4].token
		equal(t, "the reply to a server that does not ask why", w.Introspect(lt.Archive, recall).Body, `{"active":false}`)
		equal(t, "validate", w.Post(lt.Archive, "/v2/oauth2/token/validate", "token", recall).Object["active"], any(false))
		stepUp := w.Introspect(lt.Archive, recall, "step_up").Object.Object("step_up").Object(lt.Recall)
		equal(t, "the domains to ask for", stepUp.Strings("session_required_single_domain"), []string{"example.edu"})
		equal(t, "max_age", stepUp["max_age"], any(3600.0))

		asked := []string{"session_required_single_domain", "example.edu", "session_message", "<b>For the archive</b>"}
		kim.Authorize(lt.Portal, lt.Run, append(asked, "prompt", "none")...).AppIsTold("login_required")
		kim.Authorize(lt.Portal, lt.Run, asked...).
			Says("Climate Portal needs a sign-in as kim@example.edu", "<b>For the archive</b>").Omits(lt.Lab).SignIn(lt.Campus, "kim").Code()
		equal(t, "after the step-up, the same tokens", alive(w, chain), wholeChain)

		w.Skip(61 * time.Minute)
		equal(t, "after the time-out", alive(w, chain), "run read write search")
		equal(t, "and from a refreshed token", alive(w, chainFrom(w, w.OK(w.Refresh(lt.Portal, login.Object)).Access(lt.Run))), "run read write search")
		kim.Authorize(lt.Hub, lt.Recall).Says("Tape Archive needs a recent sign-in as kim@example.edu").SignIn(lt.Campus, "kim").Press("Allow").Code()
		equal(t, "after a sign-in for another app", alive(w, chain), "run read write search")

		// A token can be revoked while it is withheld, and does not come back.
		w.OK(w.Post(lt.Catalog, "/v2/oauth2/token/revoke", "token", recall))
		kim.Code(lt.Portal, lt.Run)
		equal(t, "the revoked token", w.Active(lt.Archive, recall), false)
		equal(t, "a new one", alive(w, chainFrom(w, run)), wholeChain)
	}, onScope(lt.Archive, config.Assurance{Domains: []string{"example.edu"}, MaxAge: time.Hour}))
}

func TestAssurance(t *testing.T) {
	t.Parallel()
	run := inWorld(t, lt.Start(t, lt.SQLite, onScope(lt.Data, config.Assurance{MultiFactor: true})))
	run("session_required parameters", sessionRequiredParameters)
	run("RFC 9470 5: acr and auth_time describe one sign-in", acrDescribesOneSignIn)
	run("REFEDS assurance is passed on, and affiliation under its scope", refedsValuesArePassedOn)
	run("discovery", discoveryAdvertisesEachFeature)
	run("a withheld scope cannot be delegated", aWithheldScopeCannotBeDelegated)
	run("policies are evaluated in introspection", policiesAreEvaluated)
}

func sessionRequiredParameters(t *testing.T, w *lt.World) {
	kim := w.Member("kim")
	for _, bad := range [][]string{
		{"session_required_identities", "kim@example.edu"}, {"session_required_mfa", "perhaps"}, {"session_required_single_domain", "not a_domain!"},
		{"session_required_policies", lt.Portal.ID}, {"session_required_single_domain", strings.Repeat("a.org,", 21)},
	} {
		kim.Authorize(lt.Portal, "openid", bad...).AppIsTold("invalid_request")
	}

	linking := kim.Authorize(lt.Portal, "openid", "session_required_single_domain", "lab.example.org").
		Says("Link another identity", "with an identity from lab.example.org").Omits(lt.Campus)
	linking.SignUp(lt.Lab, "kim").Press("Allow").Code()

	both := w.IdentityID("kim@example.edu") + "," + w.IdentityID("kim@lab.example.org")
	kim.Authorize(lt.Portal, "openid", "session_required_identities", both).Code()
	// Under prompt=login, a new sign-in with one does not freshen the other.
	w.Skip(5 * time.Minute)
	code := kim.Authorize(lt.Portal, "openid", "session_required_identities", both, "prompt", "login").
		SignIn(lt.Lab, "kim").Says("needs a recent sign-in as kim@example.edu").SignIn(lt.Campus, "kim").Code()
	info := w.Introspect(lt.Portal, w.OK(w.Redeem(lt.Portal, code)).Access("openid"), "session_info").Object.Object("session_info")
	equal(t, "identities in the session", len(info.Object("authentications")), 2)

	stranger := accountOf(w, "stranger")[0].ID
	kim.Authorize(lt.Portal, "openid", "session_required_identities", stranger).SignIn(lt.Campus, "kim").AppIsTold("unmet_authentication_requirements")
	kim.Authorize(lt.Portal, "openid", "session_required_mfa", "True").Says("using a second factor").SignIn(lt.Campus, "kim").Says("second factor")
	kim.Authorize(lt.Portal, "openid", "acr_values", "urn:example:gold "+session.MFAProfile, "prompt", "none").AppIsTold("login_required")
	kim.Authorize(lt.Portal, "openid", "acr_values", "urn:example:unknown").Code()
}

func acrDescribesOneSignIn(t *testing.T, w *lt.World) {
	ids := accountOf(w, "strong", "weak")
	strong := signInOf(w, ids[0], session.MFAProfile)
	strong.AMR = []string{"pwd", "otp", "mfa"}
	cookie, browser := browserWith(w, "", ids[0].AccountID, strong)
	login := w.OK(w.Redeem(lt.Portal, approvedCode(w, browser, lt.Portal, "openid offline_access "+lt.Run, "")))
	w.Skip(time.Minute)
	_, browser = browserWith(w, cookie, ids[0].AccountID, signInOf(w, ids[1], ""))
	later := w.OK(w.Redeem(lt.Portal, approvedCode(w, browser, lt.Portal, "openid", "")))
	equal(t, "the acr of the later, weaker sign-in", claimsOf(t, later)["acr"], nil)

	read := w.OK(w.Delegate(lt.Workflow, login.Access(lt.Run))).Access(lt.Read)
	for name, claims := range map[string]lt.Object{
		"ID token": claimsOf(t, login), "refreshed": claimsOf(t, w.OK(w.Refresh(lt.Portal, login.Object))), "delegated": w.Introspect(lt.Data, read).Object,
	} {
		equal(t, name, []any{claims["acr"], claims.Strings("amr"), claims["auth_time"]}, []any{session.MFAProfile, strong.AMR, float64(strong.At.Unix())})
	}

	account, err := w.Directory.Account(t.Context(), browser.AccountID)
	w.Must(err)
	for parameter, want := range map[[2]string]bool{{"acr_values", session.MFAProfile}: false, {"session_required_mfa", "true"}: true} {
		request, err := w.Authorizer.Parse(t.Context(), lt.AuthorizeParameters(lt.Portal, "openid", parameter[:]...))
		w.Must(err)
		equal(t, parameter[0]+" is met by an earlier sign-in", w.Authorizer.Shortfall(request, authorize.Person{Session: browser, Account: account}) == nil, want)
	}
}

func aWithheldScopeCannotBeDelegated(t *testing.T, w *lt.World) {
	token := loginAs(w, accountOf(w, "plain")[0], lt.Portal, lt.Read, lt.Write).Access(lt.Read)
	about := w.Introspect(lt.Data, token, "step_up").Object
	equal(t, "scope", about.String("scope"), lt.Write)
	equal(t, "step_up", about.Object("step_up").Object(lt.Read)["session_required_mfa"], any(true))
	w.Refused(w.Delegate(lt.Data, token, "scope", lt.Search), 403, "dependent_consent_required", "")
	own := w.OK(w.Token(lt.Hub, "client_credentials", "scope", lt.Read)).Access(lt.Read)
	equal(t, "a client, which never signs in", w.Active(lt.Data, own), false)
}

func policiesAreEvaluated(t *testing.T, w *lt.World) {
	b := newBuilder(w, "dev")
	made := func(fields lt.Object) string {
		return b.made("POST", "/policies", "policy", b.policyFields(), fields).String("id")
	}
	lab := []string{"lab.example.org"}
	want := map[string]bool{
		made(lt.Object{"domain_constraints_include": lab}):                                                   true,
		made(lt.Object{"domain_constraints_include": lab, "high_assurance": true}):                           false,
		made(lt.Object{"domain_constraints_include": []string{"*.example.org"}, "high_assurance": true}):     true,
		made(lt.Object{"domain_constraints_include": []string{"example.org", "*.staff.example.org"}}):        false,
		made(lt.Object{"domain_constraints_exclude": []string{"staff.example.org"}, "high_assurance": true}): false,
		made(lt.Object{"high_assurance": true, "required_mfa": true}):                                        false,
		"no such policy": false,
	}
	timed := made(lt.Object{"high_assurance": true, "authentication_assurance_timeout": 600})
	want[timed] = true
	joy := accountOf(w, "joy")[0]
	w.Must(w.Directory.Link(t.Context(), joy.AccountID, recognize(w, "lab", "joy", "joy").ID, ""))
	recall := w.OK(w.Delegate(lt.Catalog, loginAs(w, joy, lt.Portal, lt.Search).Access(lt.Search))).Access(lt.Recall)
	other := w.Node()
	compare := func(when string) {
		t.Helper()
		reply := other.OK(other.Post(lt.Archive, "/v2/oauth2/token/introspect", "token", recall, "authentication_policies", strings.Join(slices.Collect(maps.Keys(want)), ",")))
		for id, met := range want {
			equal(t, when+": policy "+id, reply.Object.Object("policy_evaluations").Object(id)["evaluation"], any(met))
		}
	}
	compare("at first")

	service := b.newClient(registry.Hybrid)
	scopeID, spelled := b.newScope(service, "cut", lt.Object{"authentication_policies": []string{timed}})
	cut := loginAs(w, joy, lt.Portal, spelled).Access(spelled)
	equal(t, "a scope under the policy", w.Active(service, cut), true)
	w.Skip(11 * time.Minute)
	want[timed] = false
	compare("after the time-out")
	equal(t, "the policy to ask for", w.Introspect(service, cut, "step_up").Object.Object("step_up").Object(spelled).Strings("session_required_policies"), []string{timed})

	b.made("PUT", "/policies/"+timed, "policy", lt.Object{"authentication_assurance_timeout": 6000})
	want[timed] = true
	compare("after a change, on another node")
	w.Refused(b.call("DELETE", "/policies/"+timed, nil), 409, "conflict", spelled)
	w.Refused(b.send("PUT", "/scopes/"+scopeID, "scope", lt.Object{"authentication_policies": []string{lt.Portal.ID}}), 400, "invalid_request", "policy 1")
	runShell(w, "DELETE FROM policies WHERE id = '"+timed+"'")
	equal(t, "a scope whose policy has gone", w.Active(service, cut), false)
	w.Person().Authorize(lt.Portal, spelled).AppIsTold("invalid_scope")
}

func refedsValuesArePassedOn(t *testing.T, w *lt.World) {
	who := accountOf(w, "vetted")[0]
	signIn := signInOf(w, who, "")
	signIn.Assurance, signIn.Affiliations = []string{"https://refeds.org/assurance/IAP/high"}, []string{"staff@staff.example.org"}
	_, browser := browserWith(w, "", who.AccountID, signIn)
	for scope, affiliations := range map[string][]string{"openid": nil, "openid " + registry.Affiliation: signIn.Affiliations} {
		login := w.OK(w.Redeem(lt.Portal, approvedCode(w, browser, lt.Portal, scope, "")))
		for _, claims := range []lt.Object{claimsOf(t, login), w.OK(w.Get(login.Access("openid"), "/v2/oauth2/userinfo")).Object} {
			equal(t, scope, [][]string{claims.Strings("eduperson_assurance"), claims.Strings(registry.Affiliation)}, [][]string{signIn.Assurance, affiliations})
		}
		seen := w.Introspect(lt.Portal, login.Access("openid"), "session_info").Object.Object("session_info").Object("authentications").Object(who.ID)
		equal(t, "custom_claims", seen.Object("custom_claims"), lt.Object{"eduperson_assurance": []any{signIn.Assurance[0]}})
	}
}

func discoveryAdvertisesEachFeature(t *testing.T, w *lt.World) {
	metadata := w.OK(w.Get("", "/.well-known/oauth-authorization-server")).Object
	for name, want := range map[string]string{
		"acr_values_supported": session.MFAProfile, "grant_types_supported": registry.GrantExchange, "scopes_supported": registry.WLCGGroups,
		"device_authorization_endpoint": w.URL + devicePath, "pushed_authorization_request_endpoint": w.URL + pushPath,
		"token_endpoint_auth_methods_supported": "private_key_jwt", "dpop_signing_alg_values_supported": "ES256",
		"backchannel_logout_session_supported": "true", "claims_supported": "entitlements",
	} {
		if got := fmt.Sprint(metadata[name]); !strings.Contains(got, want) {
			t.Errorf("%s is %s, without %s", name, got, want)
		}
	}
}
