package test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// revokeBranch presses the Revoke button of the portal's consent for a scope.
func revokeBranch(w *lt.World, person *lt.Person, username, scope string) lt.Tab {
	w.T.Helper()
	var id int64
	w.Must(w.DB.Get(w.T.Context(), `
		WITH RECURSIVE tree (id, scope_id) AS (
			SELECT id, scope_id FROM consents WHERE parent_id IS NULL AND client_id = $1 AND identity_id = $2
			UNION SELECT c.id, c.scope_id FROM consents c JOIN tree ON c.parent_id = tree.id)
		SELECT tree.id FROM tree JOIN scopes s ON s.id = tree.scope_id WHERE s.scope_string = $3`,
		lt.Portal.ID, w.IdentityID(username), scope).Scan(&id))
	submission := person.Consents().Submission("Revoke")
	submission.Form.Del("app")
	submission.Form.Set("branch", fmt.Sprint(id))
	return person.Submit(submission)
}

func TestWithdrawingAConsentEndsWhatLiesBelowItAndNothingElse(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, lee, otherNode := w.Member("kim"), w.Member("lee"), w.Node()
		bystanders := [][]link{chainFrom(w, kim.Login(lt.Hub, lt.Run).Access(lt.Run)), chainFrom(w, lee.Login(lt.Portal, lt.Run).Access(lt.Run))}
		for _, accessType := range []string{"online", "offline"} {
			for _, tc := range []struct{ scope, left string }{
				{lt.Recall, "run read write search"}, {lt.Search, "run read write"}, {lt.Write, "run read search recall"}, {"", ""},
			} {
				everything := lt.Run + "[*" + lt.Write + " " + lt.Read + "[*" + lt.Search + "[*" + lt.Recall + "]]]"
				chain := chainFrom(w, kim.Login(lt.Portal, everything, "access_type", accessType).Access(lt.Run), "access_type", accessType)
				equal(t, "before", alive(otherNode, chain), wholeChain)
				if tc.scope == "" {
					kim.Consents().In("data-app", lt.Portal.ID).Press("Revoke").Says("Revoked")
				} else {
					revokeBranch(w, kim, "kim@example.edu", tc.scope).Says("Revoked")
				}
				equal(t, "on another node, without "+tc.scope, alive(otherNode, chain), tc.left)
				equal(t, "without "+tc.scope, alive(w, chain), tc.left)
			}
		}
		for _, chain := range bystanders {
			equal(t, "a bystander", alive(w, chain), wholeChain)
		}
	})
}

func TestOnlyOnesOwnOptionalBranchCanBeRevoked(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, lee := w.Member("kim"), w.Member("lee")
		chain := chainFrom(w, kim.Login(lt.Portal, lt.Run).Access(lt.Run))
		lee.Login(lt.Portal, "openid")
		revokeBranch(w, kim, "kim@example.edu", lt.Read).Says("cannot work without that part")
		revokeBranch(w, lee, "kim@example.edu", lt.Write)
		equal(t, "chain", alive(w, chain), wholeChain)
	})
}

func TestTheDependentGrant(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		run := kim.Login(lt.Portal, lt.Run+"["+lt.Search+"]").Access(lt.Run)
		all := w.OK(w.Delegate(lt.Workflow, run))
		equal(t, "tokens", len(all.Array), 2)
		equal(t, "fields", keysOf(all.For(lt.Read)), []string{"access_token", "expires_in", "resource_server", "scope", "token_type"})
		about := w.Introspect(lt.Data, all.Access(lt.Write))
		equal(t, "parties", []string{about.String("client_id"), about.String("username")}, []string{lt.Workflow.ID, "kim@example.edu"})
		equal(t, "at the end of the chain", w.Delegate(lt.Archive, chainFrom(w, run)[4].token).Body, "[]")

		w.Refused(w.Delegate(lt.Data, run), 400, "invalid_grant", "for this resource server")
		w.Refused(w.Delegate(lt.Portal, run), 400, "invalid_grant", "for this resource server")
		w.Refused(w.Delegate(lt.CLI, run), 400, "unauthorized_client", "")
		w.Refused(w.Delegate(lt.Workflow, run, "scope", "nonesuch"), 400, "invalid_scope", "")
		// A level of the tree cannot be skipped, nor a sibling's branch borrowed.
		w.Refused(w.Delegate(lt.Workflow, run, "scope", lt.Recall), 403, "dependent_consent_required", lt.Recall)
		w.Refused(w.Delegate(lt.Data, chainFrom(w, run)[2].token, "scope", lt.Search), 403, "dependent_consent_required", lt.Search)

		job := w.OK(w.Delegate(lt.Workflow, run, "access_type", "offline", "scope", lt.Read))
		w.Skip(13 * time.Hour)
		w.Must(w.Purge(t.Context()))
		w.Refused(w.Delegate(lt.Workflow, run), 400, "invalid_grant", "")
		renewed := w.OK(w.Refresh(lt.Workflow, job.For(lt.Read))).Access(lt.Read)
		w.OK(w.Delegate(lt.Data, renewed, "scope", lt.Search))
		kim.Consents().Press("Revoke")
		w.Refused(w.Refresh(lt.Workflow, job.For(lt.Read)), 400, "invalid_grant", "")
	})
}

func TestAServiceLearnsMidTaskThatItLacksAConsent(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		run := kim.Login(lt.Portal, lt.Run).Access(lt.Run)
		chain := chainFrom(w, run)
		lacking := w.Delegate(lt.Workflow, run, "scope", lt.Read+" "+lt.Erase)
		w.Refused(lacking, 403, "dependent_consent_required", lt.Erase)
		equal(t, "unapproved_scopes", lacking.Objects("errors")[0].Strings("unapproved_scopes"), []string{lt.Erase})

		kim.Authorize(lt.Portal, lt.Run+"["+lt.Erase+"]").Says("Erase your files", "Already allowed").Press("Allow").Code()
		w.OK(w.Delegate(lt.Workflow, run, "scope", lt.Erase))
		equal(t, "the rest", alive(w, chain), wholeChain)
	})
}

func TestAScopeThatGainsADependencyKeepsItsOldConsents(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		run := kim.Login(lt.Portal, lt.Run).Access(lt.Run)
		w.Must(w.Reconfigure(lt.ChangeClient(lt.Workflow, func(c *config.Client) {
			c.Scopes[0].DependsOn = append(c.Scopes[0].DependsOn, config.Dependency{Scope: lt.Erase})
		})))
		equal(t, "the old part", alive(w, chainFrom(w, run)), wholeChain)
		w.Refused(w.Delegate(lt.Workflow, run, "scope", lt.Erase), 403, "dependent_consent_required", lt.Erase)
		kim.Authorize(lt.Portal, lt.Run).Says("Erase your files").Press("Allow").Code()
		w.OK(w.Delegate(lt.Workflow, run, "scope", lt.Erase))
	})
}

func TestConsentIsRememberedForEachApp(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		kim.Authorize(lt.Portal, lt.Run).Press("Deny").AppIsTold("access_denied")
		w.Person().Authorize(lt.Portal, lt.Run).Press("Cancel and return to Climate Portal").AppIsTold("access_denied")
		kim.Authorize(lt.Portal, "*"+lt.Write).Press("Allow", "keep", "").AppIsTold("access_denied")
		equal(t, "consents", w.Count("consents"), 0)

		page := kim.Authorize(lt.Portal, lt.Run).Says("Run by Earth Sciences", "portal.example.org", "know you as kim@example.edu",
			"For that, Workflows will be able to", "Read your files", "Search the catalog", "Recall files from tape")
		run := w.Redeem(lt.Portal, page.Press("Allow", "keep", "0.0.0").Code()).Access(lt.Run)
		equal(t, "delegated, with two boxes unticked", w.Delegate(lt.Workflow, run).Array[0].String("scope"), lt.Read)
		search := w.Delegate(lt.Data, w.Delegate(lt.Workflow, run).Access(lt.Read)).Access(lt.Search)
		equal(t, "below the search", w.Delegate(lt.Catalog, search).Body, "[]")

		// What was turned down is not asked again, unless the app names it.
		kim.Authorize(lt.Portal, lt.Run).Code()
		kim.Authorize(lt.Portal, lt.Run+"[*"+lt.Write+"]").Says("Change your files")
		kim.Authorize(lt.Portal, lt.Run+" openid").Says("Know who you are")
		kim.Authorize(lt.Portal, lt.Run+" offline_access").Says("while you are away")
		// Another app gets the sign-in, and not the consent.
		kim.Authorize(lt.Hub, lt.Run).Says("Allow Notebook Hub").Omits("Already allowed")
	})
}

func TestAllowAppliesOnlyToWhatThePageShowed(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		w.Member("lee")
		kim := w.Member("kim")
		page := kim.Authorize(lt.Portal, lt.Run)
		w.Must(w.Reconfigure(lt.ChangeClient(lt.Workflow, func(c *config.Client) {
			c.Scopes[0].DependsOn = append(c.Scopes[0].DependsOn, config.Dependency{Scope: lt.Erase})
		})))
		page = page.Press("Allow").Says("Something changed", "Erase your files")
		kim.Authorize(lt.Hub, "openid", "prompt", "login").SignIn(lt.Campus, "lee")
		page.Press("Allow").Says("Something changed", "lee@example.edu")
		equal(t, "consents", w.Count("consents"), 0)
	})
}

func TestANamedGrantCanBeRevokedAlone(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		laptop := chainFrom(w, kim.Login(lt.CLI, "openid "+lt.Run, "prefill_named_grant", "Laptop <b>", "access_type", "offline").Access(lt.Run))
		code := kim.Authorize(lt.CLI, lt.Run, "prefill_named_grant", "x").Press("Allow", "label", "Cluster login node").Code()
		cluster := chainFrom(w, w.Redeem(lt.CLI, code).Access(lt.Run))

		w.Skip(3 * time.Hour)
		kim.Consents().Says("Laptop <b>", "Cluster login node", "Last used 3 hours ago")
		alive(w, laptop)
		w.Must(w.Grants.WriteUses(t.Context()))
		kim.Consents().Says("Last used just now").In("class", "panel stack tight").Press("Revoke").Says("Laptop").Omits("Cluster login node")
		equal(t, "chains", []string{alive(w, laptop), alive(w, cluster)}, []string{wholeChain, ""})
	})
}

func TestTheConsentsAPI(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		w.Member("lee")
		own, all := kim.Login(lt.Portal, "openid "+lt.Run).Access("openid"), kim.Login(lt.Hub, globus.ViewConsents).Access(globus.ViewConsents)
		path := "/v2/api/identities/" + w.IdentityID("kim@example.edu") + "/consents"

		consents := w.OK(w.Get(own, path+"?all=False")).Objects("consents")
		equal(t, "the portal's", len(consents), 6)
		find := func(scope string) lt.Object {
			return consents[slices.IndexFunc(consents, func(c lt.Object) bool { return c["scope_name"] == scope })]
		}
		search := find(lt.Search)
		equal(t, "keys", keysOf(search), []string{
			"allows_refresh", "atomically_revocable", "auto_approved", "client", "created", "dependency_path", "effective_identity",
			"id", "last_used", "scope", "scope_name", "status", "updated",
		})
		equal(t, "a branch", []any{search["dependency_path"], search["client"], search["atomically_revocable"], search["status"]},
			[]any{[]any{find(lt.Run)["id"], find(lt.Read)["id"], search["id"]}, lt.Data.ID, true, "approved"})
		if _, err := time.Parse("2006-01-02T15:04:05.000000+00:00", search.String("last_used")); err != nil {
			t.Error(err)
		}

		equal(t, "all", len(w.OK(w.Get(all, path+"?all=True")).Objects("consents")), 7)
		w.Refused(w.Get(own, path+"?all=true"), 403, "insufficient_scope", "view_consents")
		w.Refused(w.Get(own, path+"?all=maybe"), 400, "invalid_request", "true or false")
		w.Refused(w.Get(all, "/v2/api/identities/"+w.IdentityID("lee@example.edu")+"/consents"), 403, "forbidden", "your own")
		revokeBranch(w, kim, "kim@example.edu", lt.Search)
		equal(t, "after a revoke", len(w.Get(own, path).Objects("consents")), 4)
	})
}
