package test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func TestGroupsAPI(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		for name, test := range map[string]func(*testing.T, *lt.World){
			"a group's life":      groupLifecycle,
			"bad input":           groupBadInput,
			"tokens":              groupTokens,
			"fields":              groupFields,
			"preferences":         groupPreferences,
			"what members see":    groupMemberVisibility,
			"transitions":         groupTransitions,
			"roles":               groupRoles,
			"batches":             groupBatches,
			"the last admin":      groupLastAdmin,
			"linked identities":   groupLinkedIdentities,
			"closed identities":   groupClosedIdentities,
			"subgroups":           groupSubgroups,
			"the size of a tree":  groupTreeLimits,
			"paging":              groupPaging,
			"the cost of a query": groupCosts,
			"raw SQL":             groupRawSQL,
		} {
			t.Run(name, func(t *testing.T) { test(t, w.In(t)) })
		}
	})
}

func groupLifecycle(t *testing.T, w *lt.World) {
	kim := newGroupUser(w, "life-kim")
	created := kim.call(http.MethodPost, "", `{"name": "  Ice \n cores ", "description": null, "parent_id": null}`)
	equal(t, "status", created.Status, http.StatusCreated)
	id := created.String("id")
	equal(t, "the creator", wordMemberships(created.Objects("my_memberships")), "life-kim active admin")
	equal(t, "the group", kim.get("/"+strings.ToUpper(id)).Body, `{"id":"`+id+`","name":"Ice cores","description":null,"terms_and_conditions":null,`+
		`"parent_id":null,"group_type":"regular","enforce_session":false,"session_limit":0,"session_timeouts":{},"policies":{"group_visibility":"private",`+
		`"group_members_visibility":"managers","join_requests":false,"signup_fields":[],"is_high_assurance":false,"authentication_assurance_timeout":null},`+
		`"subscription_id":null,"subscription_info":null,"subscription_admin_verified_id":null}`)
	whole := kim.get("/" + id + "?include=child_ids,policies&include=allowed_actions")
	equal(t, "child_ids", whole.Object["child_ids"], any([]any{}))
	for action, want := range map[string][]string{"add": {kim.ID}, "change_role": {kim.ID}, "leave": nil, "accept": nil, "join": nil} {
		equal(t, "allowed to "+action, whole.Object.Object("allowed_actions").Strings(action), want)
	}

	put := func(path, body string) lt.Reply { return w.OK(kim.call(http.MethodPut, "/"+id+path, body)) }
	put("", `{"description": "One\r\ntwo", "terms_and_conditions": "Cite us", "subscription_admin_verified_id": null}`)
	updated := put("", `{"name": "Cores", "terms_and_conditions": null}`)
	equal(t, "texts", []any{updated.Object["name"], updated.Object["description"], updated.Object["terms_and_conditions"]}, []any{"Cores", "One\ntwo", nil})
	flatRefusal(w, kim.call(http.MethodPut, "/"+id, lt.Object{"subscription_admin_verified_id": id}), 403, "no subscriptions")

	const timeout = "authentication_assurance_timeout"
	equal(t, "the usual timeout", put("/policies", `{"is_high_assurance": true, "`+timeout+`": null}`).Object[timeout], any(28800.0))
	policies := put("/policies", `{"`+timeout+`": 900, "signup_fields": ["phone", "city", "phone"], "join_requests": true}`)
	equal(t, "policies", policies.Body, `{"group_visibility":"private","group_members_visibility":"managers","join_requests":true,`+
		`"signup_fields":["phone","city"],"is_high_assurance":true,"`+timeout+`":900}`)
	equal(t, "policies sent back whole", put("/policies", policies.Body).Body, policies.Body)
	equal(t, "policies read", kim.get("/"+id+"/policies").Body, policies.Body)
	equal(t, "session_limit", kim.get("/" + id).Object["session_limit"], any(900.0))
	equal(t, "counts", kim.get("/statuses").Body, `{"`+id+`":{"active":1,"declined":0,"invited":0,"left":0,"pending":0,"rejected":0,"removed":0}}`)

	equal(t, "deleted", w.OK(kim.call(http.MethodDelete, "/"+id, nil)).String("name"), "Cores")
	flatRefusal(w, kim.call(http.MethodGet, "/"+id, nil), 404, "No group has that id")
	equal(t, "my groups", kim.get("/my_groups").Body, "[]")
	for action, want := range map[string]int{"group.created": 1, "group.updated": 5, "group.deleted": 1} {
		equal(t, action, w.Count(`audit_events WHERE action = $1 AND account_id = $2 AND client_id = $3`, action, kim.AccountID, lt.Portal.ID), want)
	}
}

func groupBadInput(t *testing.T, w *lt.World) {
	kim := newGroupUser(w, "bad-kim")
	group := "/" + kim.create(lt.Object{"name": "Strict"})
	entry := func(more string) string { return `{"invite": [{"identity_id": "` + kim.ID + `", ` + more + `}]}` }
	for _, tc := range []struct{ method, path, body, where string }{
		{"POST", "", `{`, "[body]"},
		{"POST", "", `[]`, "[body]"},
		{"POST", "", `{"name": 7}`, "[body]"},
		{"POST", "", `{"name": "a\u0000"}`, "[body]"},
		{"POST", "", `null`, "[body name]"},
		{"POST", "", `{"name": " "}`, "[body name]"},
		{"POST", "", `{"name": "\u001b[2J"}`, "[body name]"},
		{"POST", "", `{"name": "a\u202eb"}`, "[body name]"},
		{"POST", "", `{"name": "` + strings.Repeat("é", 201) + `"}`, "[body name]"},
		{"POST", "", `{"name": "a", "description": "` + strings.Repeat("a", 5001) + `"}`, "[body description]"},
		{"POST", "", `{"name": "a", "parent_id": "7"}`, "[body parent_id]"},
		{"POST", "", `{"name": "a", "policies": {"group_visibility": "public"}}`, "[body policies group_visibility]"},
		{"GET", "/nonesuch", ``, "[path group_id]"},
		{"GET", "/my_groups?statuses=active,asleep", ``, "[query statuses]"},
		{"GET", group + "?include=secrets", ``, "[query include]"},
		{"GET", group + "?include=memberships&limit=0", ``, "[query limit]"},
		{"GET", group + "?include=memberships&limit=5001", ``, "[query limit]"},
		{"GET", group + "?include=memberships&marker=!", ``, "[query marker]"},
		{"GET", group + "?include=memberships&marker=ACD_", ``, "[query marker]"},
		{"PUT", group, `{"terms_and_conditions": "` + strings.Repeat("a", 20001) + `"}`, "[body terms_and_conditions]"},
		{"PUT", group + "/policies", `{"group_members_visibility": "all"}`, "[body group_members_visibility]"},
		{"PUT", group + "/policies", `{"signup_fields": ["first_name"]}`, "[body signup_fields]"},
		{"PUT", group + "/policies", `{"authentication_assurance_timeout": -1}`, "[body authentication_assurance_timeout]"},
		{"PUT", group + "/policies", `{"authentication_assurance_timeout": "soon"}`, "[body]"},
		{"PUT", group + "/membership_fields", `{"kim": {}}`, "[body kim]"},
		{"PUT", group + "/membership_fields", `{"` + kim.ID + `": {"shoe": "9"}}`, "[body " + kim.ID + " shoe]"},
		{"POST", group, `{"remvoe": []}`, "[body remvoe]"},
		{"POST", group, `{"withdraw": []}`, "[body withdraw]"},
		{"POST", group, `{"add": [{"identity_id": "kim"}]}`, "[body add 0 identity_id]"},
		{"POST", group, entry(`"role": "owner"`), "[body invite 0 role]"},
		{"POST", group, entry(`"invite_email_address": "a@example.org\r\nBcc: b@example.org"`), "[body invite 0 invite_email_address]"},
		{"POST", group, entry(`"status_reason": "` + strings.Repeat("a", 1001) + `"`), "[body invite 0 status_reason]"},
		{"POST", group, `{"add": [` + strings.Repeat(`{"identity_id": "`+kim.ID+`"},`, 500) + `{"identity_id": "` + kim.ID + `"}]}`, "[body]"},
	} {
		reply := kim.call(tc.method, tc.path, tc.body)
		if reply.Status != 422 || fmt.Sprint(reply.Objects("detail")[0]["loc"]) != tc.where || reply.Objects("detail")[0].String("msg") == "" {
			t.Errorf("%s %s %.80s gave %d %s, want 422 at %s", tc.method, tc.path, tc.body, reply.Status, reply.Body, tc.where)
		}
	}
	flatRefusal(w, kim.call(http.MethodPost, "", lt.Object{"name": "a", "parent_id": uuid.NewString()}), 404, "No group")
	equal(t, "groups", kim.groupNames(""), []string{"Strict"})
}

func groupTokens(t *testing.T, w *lt.World) {
	kim := newGroupUser(w, "token-kim")
	group := kim.create(lt.Object{"name": "Tokens"})
	for _, scope := range []string{globus.MyGroups, globus.MyGroupsMisspelt} {
		viewer := groupUser{kim.Identity, w, loginAs(w, kim.Identity, lt.Hub, scope).Access(scope)}
		equal(t, "my groups", viewer.groupNames(""), []string{"Tokens"})
		refused := viewer.call(http.MethodDelete, "/"+group, nil)
		flatRefusal(w, refused, 403, globus.GroupsAll)
		equal(t, "provided_scopes", refused.Strings("provided_scopes"), []string{scope})
	}
	bad := w.Get("nonesuch", "/v2/groups/my_groups")
	equal(t, "a bad token", []any{bad.Status, bad.String("code"), keysOf(bad.Object)}, []any{401, "UNAUTHORIZED", []string{"code", "detail"}})
	equal(t, "the challenge", strings.Contains(bad.Header.Get("WWW-Authenticate"), "invalid_token"), true)
	equal(t, "CORS on an error", bad.Header.Get("Access-Control-Allow-Origin"), "*")
	preflight := w.Call("", http.MethodOptions, "/v2/groups/"+group, nil)
	equal(t, "the preflight", []any{preflight.Status, preflight.Header.Get("Access-Control-Allow-Methods")}, []any{204, "GET, POST, PUT, DELETE"})

	// A client acting for itself is an admin like any other.
	robot := groupUser{kim.Identity, w, w.OK(w.Token(lt.Hub, "client_credentials", "scope", globus.GroupsAll)).Access(globus.GroupsAll)}
	own := robot.create(lt.Object{"name": "Robots"})
	equal(t, "a client adds", robot.try(own, "add", kim.ID), "active member")
	equal(t, "a client as the last admin", robot.try(own, "leave", lt.Hub.ID), "LAST_ADMIN")
}

func groupFields(t *testing.T, w *lt.World) {
	kim, lee := newGroupUser(w, "fields-kim"), newGroupUser(w, "fields-lee")
	group := kim.create(lt.Object{"name": "Fields", "policies": lt.Object{"join_requests": true, "group_visibility": "authenticated"}})
	path := "/" + group + "/membership_fields"
	equal(t, "a stranger's fields", lee.get(path).Body, "{}")
	flatRefusal(w, lee.call(http.MethodPut, path, lt.Object{lee.ID: lt.Object{"city": "Oslo"}}), 403, "is not in this group")
	w.OK(lee.call(http.MethodPost, "/"+group, lt.Object{"request_join": []lt.Object{
		{"identity_id": lee.ID, "status_reason": "Secret reason", "membership_fields": lt.Object{"phone": "555-0100-secret", "city": "Oslo"}},
	}}))
	set := w.OK(lee.call(http.MethodPut, path, lt.Object{lee.ID: lt.Object{"city": nil, "first_name": "Lee"}}))
	equal(t, "fields", set.Body, `{"`+lee.ID+`":{"first_name":"Lee","phone":"555-0100-secret"}}`)
	flatRefusal(w, kim.call(http.MethodPut, path, lt.Object{lee.ID: lt.Object{"city": "Rome"}}), 403, "not one of yours")
	seen := kim.get("/" + group + "?include=memberships&statuses=pending").Objects("memberships")[0]
	equal(t, "what the admin sees", []string{seen.Object("membership_fields").String("phone"), seen.String("status_reason")}, []string{"555-0100-secret", "Secret reason"})
	var stored []byte
	w.Must(w.DB.Get(t.Context(), `SELECT sealed_details FROM memberships WHERE identity_id = $1`, lee.ID).Scan(&stored))
	equal(t, "stored in the clear", strings.Contains(strings.ToLower(string(stored)), "secret"), false)

	kim.do(group, "approve", lee.ID)
	equal(t, "fields after approval", lee.get(path).Body, set.Body)
	lee.do(group, "leave", lee.ID)
	equal(t, "fields kept after leaving", w.Count(`memberships WHERE identity_id = $1 AND sealed_details IS NOT NULL`, lee.ID), 0)
}

func groupPreferences(t *testing.T, w *lt.World) {
	both := accountOf(w, "pref-lee", "pref-lee2")
	kim, lee, other := newGroupUser(w, "pref-kim"), groupUserOf(w, both[0]), both[1].ID
	put := func(body any) lt.Reply { return w.Call(lee.token, http.MethodPut, "/v2/preferences", body) }
	allows := func(reply lt.Reply) []any {
		return []any{w.OK(reply).Object.Object(lee.ID)["allow_add"], reply.Object.Object(other)["allow_add"]}
	}
	equal(t, "at first", allows(w.Get(lee.token, "/v2/preferences")), []any{true, true})
	equal(t, "one identity", allows(put(lt.Object{lee.ID: lt.Object{"allow_add": false}})), []any{false, true})
	group := kim.create(lt.Object{"name": "Eager"})
	equal(t, "adding", kim.try(group, "add", lee.ID), "ADD_NOT_ALLOWED")
	equal(t, "inviting", kim.try(group, "invite", lee.ID), "invited member")
	equal(t, "adding the invited", kim.try(group, "add", lee.ID), "ADD_NOT_ALLOWED")
	equal(t, "the SDK's example", allows(put(`{"allow_add": false}`)), []any{false, false})
	flatRefusal(w, put(lt.Object{lee.ID: lt.Object{"allow_add": true}, kim.ID: lt.Object{"allow_add": false}}), 403, "not one of yours")
	equal(t, "after a refusal", allows(w.Get(lee.token, "/v2/preferences")), []any{false, false})
	for _, body := range []string{`{"allow_add": "no"}`, `{"lee": {"allow_add": true}}`, `{"` + lee.ID + `": {}}`} {
		equal(t, body, put(body).Status, 422)
	}
}

func groupMemberVisibility(t *testing.T, w *lt.World) {
	kim, lee, mia := newGroupUser(w, "see-kim"), newGroupUser(w, "see-lee"), newGroupUser(w, "see-mia")
	group := kim.create(lt.Object{"name": "Seen", "description": "Our plans"})
	kim.do(group, "add", lee.ID)
	kim.do(group, "invite", mia.ID)
	w.OK(kim.call(http.MethodPut, "/"+group+"/membership_fields", lt.Object{kim.ID: lt.Object{"phone": "555-0199"}}))
	equal(t, "the admin's list", kim.roster(group), "see-kim active admin, see-lee active member, see-mia invited member")
	equal(t, "a member's list", lee.roster(group), "see-lee active member")
	equal(t, "a member's counts", lee.get("/statuses").Body, "{}")

	w.OK(kim.call(http.MethodPut, "/"+group+"/policies", `{"group_members_visibility": "members"}`))
	equal(t, "a member's list, once open", lee.roster(group), "see-kim active admin, see-lee active member")
	equal(t, "another's fields", strings.Contains(lee.get("/"+group+"?include=memberships").Body, "555-0199"), false)
	equal(t, "asking for the invited", len(lee.get("/"+group+"?include=memberships&statuses=invited").Objects("memberships")), 0)
	equal(t, "an invited person's list", mia.roster(group), "see-mia invited member")
	equal(t, "an invitation among my groups", [][]string{mia.groupNames(""), mia.groupNames("?statuses=invited%2Cpending")}, [][]string{nil, {"Seen"}})

	kim.do(group, "remove", lee.ID)
	past := lee.get("/my_groups?statuses=removed").Array[0]
	equal(t, "what an ex-member reads", []any{past["name"], past["description"]}, []any{"Seen", nil})
}
