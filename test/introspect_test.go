package test

import (
	"maps"
	"net/http"
	"slices"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

const (
	introspectPath = tokenPath + "/introspect"
	validatePath   = tokenPath + "/validate"
	revokePath     = tokenPath + "/revoke"
	userinfoPath   = "/v2/oauth2/userinfo"
)

func keysOf(o lt.Object) []string { return slices.Sorted(maps.Keys(o)) }

func TestRFC7662_IntrospectionDescribesAToken(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		w.Member("kim").Link(lt.Lab, "k.lab")
		campus, lab := w.IdentityID("kim@example.edu"), w.IdentityID("k.lab@lab.example.org")
		kim := w.Person()
		kim.Identities().SignIn(lt.Lab, "k.lab")
		login := kim.Login(lt.Portal, lt.Run+" offline_access")

		got := w.Introspect(lt.Workflow, login.Access(lt.Run), "identity_set", "identities_set", "identity_set_detail", "session_info", "nonesuch").Object
		for name, want := range map[string]any{
			"active": true, "token_type": "Bearer", "scope": lt.Run, "client_id": lt.Portal.ID, "iss": w.URL,
			"sub": campus, "username": "kim@example.edu", "name": "Display Name of kim", "email": "kim.mailbox@mail.example.net",
			"aud": []any{"workflow.example.org", lt.Portal.ID, lt.Workflow.ID}, "identity_set": []any{campus, lab}, "identities_set": []any{campus, lab},
			"exp": got["iat"].(float64) + 43200, "nbf": got["iat"],
		} {
			equal(t, name, got[name], want)
		}
		detail := got.Objects("identity_set_detail")[1]
		equal(t, "detail", []any{detail["id"], detail["sub"], detail["username"], detail["status"], detail["identity_provider_display_name"]},
			[]any{lab, lab, "k.lab@lab.example.org", "used", lt.Lab})
		// The session has the identity that signed in, and not the one merely linked to it.
		session := got.Object("session_info")
		equal(t, "authentications", keysOf(session.Object("authentications")), []string{lab})
		equal(t, "amr", session.Object("authentications").Object(lab).Strings("amr"), []string{"pwd"})

		kim.Authorize(lt.Portal, lt.Run, "prompt", "login").SignIn(lt.Campus, "kim").Code()
		dependent := w.OK(w.Delegate(lt.Workflow, w.Refresh(lt.Portal, login.Object).Access(lt.Run))).Access(lt.Read)
		later := w.Introspect(lt.Data, dependent, "session_info").Object.Object("session_info")
		equal(t, "the session after a refresh and a delegation", later["session_id"], session["session_id"])
		equal(t, "authentications after another login", len(later.Object("authentications")), 2)
		equal(t, "identity_set, not asked for", w.Introspect(lt.Data, dependent).Object["identity_set"], nil)
	})
}

func TestOnlyItsServerAndItsHolderLearnOfAToken(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		login := kim.Login(lt.Portal, lt.Run+" offline_access")
		access, refresh := login.Access(lt.Run), login.String("refresh_token")
		for _, tc := range []struct {
			name   string
			caller lt.Client
			token  string
			want   bool
		}{
			{"holder", lt.Portal, access, true}, {"server", lt.Workflow, access, true}, {"another server", lt.Data, access, false},
			{"holder, refresh", lt.Portal, refresh, true}, {"server, refresh", lt.Workflow, refresh, false},
			{"altered", lt.Workflow, access[:20] + "A" + access[20:], false}, {"nonsense", lt.Workflow, "nonsense", false},
		} {
			reply := w.Introspect(tc.caller, tc.token, "identity_set")
			if !tc.want {
				equal(t, tc.name, reply.Body, `{"active":false}`)
			}
			equal(t, tc.name, []any{reply.Object["active"], w.Post(tc.caller, validatePath, "token", tc.token).Object["active"]}, []any{tc.want, tc.want})
		}
		for _, token := range []string{access, "nonsense"} {
			w.Refused(w.Post(lt.CLI, introspectPath, "token", token), 401, "invalid_client", "public")
			w.Refused(w.Post(lt.Client{ID: lt.Workflow.ID, Secret: "wrong"}, introspectPath, "token", token), 401, "invalid_client", "")
		}
		w.Refused(w.Post(lt.Workflow, introspectPath), 400, "invalid_request", "token is missing")
		own := kim.Login(lt.CLI, "openid offline_access").String("refresh_token")
		equal(t, "a public client's own", w.Post(lt.CLI, validatePath, "token", own).Body, `{"active":true}`)
	})
}

func TestRFC7009_AnOrdinaryRevokeLeavesDelegatedWorkRunning(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		login := kim.Login(lt.Portal, lt.Run+" offline_access")
		chain, sibling := chainFrom(w, login.Access(lt.Run)), w.Refresh(lt.Portal, login.Object).Access(lt.Run)

		w.Refused(w.Post(lt.Client{ID: lt.Portal.ID, Secret: "wrong"}, revokePath, "token", sibling), 401, "invalid_client", "")
		// The Globus CLI revokes under another client's id, and with no token at all.
		equal(t, "reply", w.Post(lt.CLI, revokePath, "token", login.Access(lt.Run)).Body, `{"active":false}`)
		w.OK(w.Post(lt.CLI, revokePath))
		w.OK(w.Post(lt.Portal, revokePath, "token", "nonsense"))
		w.OK(w.Do(w.Request(revokePath, nil)))
		equal(t, "after revoking the access token", alive(w, chain), "read write search recall")
		equal(t, "its sibling", w.Active(lt.Workflow, sibling), true)

		w.OK(w.Post(lt.Portal, revokePath, "token", login.String("refresh_token")))
		w.Refused(w.Refresh(lt.Portal, login.Object), 400, "invalid_grant", "")
		equal(t, "its sibling, after revoking the refresh token", w.Active(lt.Workflow, sibling), false)
		w.Must(w.Purge(t.Context()))
		equal(t, "after a purge", alive(w, chain), "read write search recall")
		kim.Consents().Press("Revoke")
		equal(t, "after withdrawing the consent", alive(w, chain), "")
	})
}

func TestOIDC_5_3_UserinfoGivesWhatTheScopesAllow(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim := w.Member("kim")
		kim.Link(lt.Lab, "k.lab")
		for _, tc := range []struct {
			scope       string
			own, linked []string
		}{
			{"openid", nil, nil},
			{"openid email", []string{"email", "email_verified"}, []string{"email"}},
			{
				"openid profile",
				[]string{"identity_provider", "identity_provider_display_name", "name", "organization", "preferred_username"},
				[]string{"identity_provider", "identity_provider_display_name", "name", "organization", "username"},
			},
			{"openid " + globus.ViewIdentitySet, nil, []string{"email", "identity_provider", "identity_provider_display_name", "name", "organization", "username"}},
		} {
			login := kim.Login(lt.Portal, tc.scope)
			info := w.OK(w.Get(login.Access("openid"), userinfoPath)).Object
			equal(t, tc.scope, keysOf(info), slices.Sorted(slices.Values(append(tc.own, "identity_set", "last_authentication", "sub"))))
			equal(t, tc.scope+", linked", keysOf(info.Objects("identity_set")[1]), slices.Sorted(slices.Values(append(tc.linked, "last_authentication", "sub"))))
			for name, value := range info {
				equal(t, name+" in the ID token", claimsOf(t, login)[name], value)
			}
		}

		token := kim.Login(lt.Portal, "openid").Access("openid")
		w.OK(w.Do(w.Request(userinfoPath, lt.Form("access_token", token))))
		both := w.Request(userinfoPath, lt.Form("access_token", token))
		both.Header.Set("Authorization", "bearer "+token)
		w.Refused(w.Do(both), 400, "invalid_request", "not both")
		w.Refused(w.Do(w.Request(userinfoPath+"?access_token="+token, nil)), 401, "unauthorized", "")
		w.Refused(w.Get(kim.Login(lt.Portal, lt.Write).Access(lt.Write), userinfoPath), 401, "invalid_token", "data.example.org")
		lacking := w.Get(kim.Login(lt.Portal, "email").Access("email"), userinfoPath)
		w.Refused(lacking, 403, "insufficient_scope", "openid")
		equal(t, "code", lacking.Objects("errors")[0].String("code"), "FORBIDDEN")
	})
}

func TestScriptsOnOtherSitesMayCallTheAPIButNotThePages(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	for path, want := range map[string]string{
		tokenPath: "*", introspectPath: "*", validatePath: "*", revokePath: "*", userinfoPath: "*", "/jwk.json": "*",
		"/.well-known/openid-configuration": "*", "/v2/api/identities": "*", "/v2/oauth2/authorize": "", "/v2/web/consents": "",
	} {
		for _, method := range []string{http.MethodOptions, http.MethodGet} {
			request := w.Request(path, nil)
			request.Method = method
			request.Header.Set("Origin", "https://maps.example.org")
			reply := w.Do(request)
			equal(t, method+" "+path, reply.Header.Get("Access-Control-Allow-Origin"), want)
			if method == http.MethodOptions && want != "" {
				equal(t, "preflight of "+path, []any{reply.Status, reply.Header.Get("Access-Control-Allow-Headers")},
					[]any{204, "Authorization, Content-Type, DPoP, X-Globus-Client-Info"})
			}
		}
	}
}
