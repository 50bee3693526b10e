package test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// groupTransitions tries every action on a membership in every status.
func groupTransitions(t *testing.T, w *lt.World) {
	kim, lee := newGroupUser(w, "move-kim"), newGroupUser(w, "move-lee")
	group := kim.create(lt.Object{"name": "Moves", "policies": lt.Object{"join_requests": true, "group_visibility": "authenticated"}})
	statuses := strings.Fields("none active invited pending rejected removed left declined")
	for action, row := range map[string]string{
		//               none    active  invited  pending  rejected removed left    declined
		"add":          "active  already active   active   active   active  unaddable active",
		"invite":       "invited already -        -        invited  invited invited invited",
		"accept":       "-       already active   -        -        -       -       -",
		"decline":      "-       already declined -        -        -       -       -",
		"request_join": "pending already -        -        pending  pending pending pending",
		"approve":      "-       already -        active   -        -       -       -",
		"reject":       "-       already -        rejected -        -       -       -",
		"leave":        "-       left    -        -        -        -       -       -",
		"remove":       "-       removed removed  -        -        -       -       -",
		"change_role":  "-       active  -        -        -        -       -       -",
		"join":         "403     403     403      403      403      403     403     403",
	} {
		actor := kim
		if slices.Contains([]string{"accept", "decline", "request_join", "leave", "join"}, action) {
			actor = lee
		}
		for i, want := range strings.Fields(row) {
			w.Must(w.DB.Exec(t.Context(), `DELETE FROM memberships WHERE identity_id = $1`, lee.ID))
			if i > 0 {
				w.Must(w.DB.Exec(t.Context(), `INSERT INTO memberships (group_id, identity_id, status, has_left) VALUES ($1, $2, $3, $4)`,
					group, lee.ID, statuses[i], statuses[i] == "left"))
			}
			ends := statuses[i]
			if slices.Contains(statuses, want) {
				ends, want = want, want+" member"
			}
			want = strings.NewReplacer("-", "INVALID_STATUS", "already", "ALREADY_ACTIVE", "unaddable", "ADD_NOT_ALLOWED").Replace(want)
			equal(t, action+" from "+statuses[i], actor.try(group, action, lee.ID), want)
			equal(t, action+" from "+statuses[i]+" is stored", w.Count(`memberships WHERE identity_id = $1 AND status = $2`, lee.ID, ends) == 1, ends != "none")
		}
	}
	equal(t, "audited approvals", w.Count(`audit_events WHERE action = 'membership.approve' AND identity_id = $1 AND account_id = $2`, lee.ID, kim.AccountID), 1)

	other := kim.create(lt.Object{"name": "Persistent"})
	equal(t, "a request where none are taken", lee.try(other, "request_join", lee.ID), "403")
	kim.do(other, "add", lee.ID)
	lee.do(other, "leave", lee.ID)
	kim.do(other, "invite", lee.ID)
	equal(t, "accepting for someone else", kim.try(other, "accept", lee.ID), "FORBIDDEN")
	kim.do(other, "remove", lee.ID)
	equal(t, "adding one who left, by way of an invitation", kim.try(other, "add", lee.ID), "ADD_NOT_ALLOWED")
}

func groupRoles(t *testing.T, w *lt.World) {
	kim, meg, lee := newGroupUser(w, "role-kim"), newGroupUser(w, "role-meg"), newGroupUser(w, "role-lee")
	sam := accountOf(w, "role-sam")[0].ID
	group := kim.create(lt.Object{"name": "Roles", "policies": lt.Object{"join_requests": true}})
	for i, step := range []struct {
		by                     groupUser
		action, to, role, want string
	}{
		{kim, "add", meg.ID, "manager", "active manager"},
		{meg, "add", lee.ID, "manager", "FORBIDDEN"},
		{meg, "invite", lee.ID, "admin", "FORBIDDEN"},
		{meg, "add", lee.ID, "", "active member"},
		{meg, "add", uuid.NewString(), "", "IDENTITY_NOT_FOUND"},
		{lee, "add", sam, "", "403"},
		{lee, "invite", sam, "", "403"},
		{lee, "approve", sam, "", "403"},
		{lee, "reject", sam, "", "403"},
		{lee, "remove", meg.ID, "", "403"},
		{lee, "leave", meg.ID, "", "FORBIDDEN"},
		{lee, "request_join", sam, "", "FORBIDDEN"},
		{meg, "change_role", meg.ID, "admin", "403"},
		{meg, "remove", kim.ID, "", "FORBIDDEN"},
		{meg, "remove", meg.ID, "", "FORBIDDEN"},
		{kim, "invite", sam, "admin", "invited admin"},
		{meg, "remove", sam, "", "FORBIDDEN"},
		{meg, "add", sam, "", "FORBIDDEN"},
		{kim, "change_role", lee.ID, "manager", "active manager"},
		{meg, "remove", lee.ID, "", "removed manager"},
		{lee, "request_join", lee.ID, "admin", "pending member"},
		{meg, "approve", lee.ID, "admin", "active member"},
		{kim, "change_role", lee.ID, "admin", "active admin"},
		{lee, "remove", kim.ID, "", "removed admin"},
		{kim, "add", kim.ID, "admin", "403"},
		{lee, "invite", kim.ID, "manager", "invited manager"},
		{kim, "remove", meg.ID, "", "403"},
		{kim, "accept", kim.ID, "admin", "active manager"},
	} {
		if got := step.by.try(group, step.action, step.to, "role", step.role); got != step.want {
			t.Fatalf("step %d, %s by %s: got %s, want %s", i, step.action, step.by.Username, got, step.want)
		}
	}
}

func groupBatches(t *testing.T, w *lt.World) {
	kim, meg := newGroupUser(w, "batch-kim"), newGroupUser(w, "batch-meg")
	sam, unknown := accountOf(w, "batch-sam")[0].ID, uuid.NewString()
	group := kim.create(lt.Object{"name": "Batches"})
	of := func(ids ...string) (entries []lt.Object) {
		for _, id := range ids {
			entries = append(entries, lt.Object{"identity_id": id})
		}
		return entries
	}
	twice := kim.call(http.MethodPost, "/"+group, lt.Object{"add": of(sam, meg.ID), "remove": of(strings.ToUpper(sam))})
	flatRefusal(w, twice, 400, "only once")
	equal(t, "ambiguous_identities", twice.Strings("ambiguous_identities"), []string{sam})
	equal(t, "an empty list", w.OK(kim.call(http.MethodPost, "/"+group, `{"add": []}`)).Body, `{"add":[]}`)

	partly := w.OK(kim.call(http.MethodPost, "/"+group, lt.Object{"add": []lt.Object{{"identity_id": unknown}, {"identity_id": meg.ID, "role": "manager"}}}))
	equal(t, "added", wordMemberships(partly.Objects("add")), "batch-meg active manager")
	equal(t, "failed", partly.Object.Object("errors").Objects("add")[0].String("identity_id"), unknown)
	flatRefusal(w, meg.call(http.MethodPost, "/"+group, lt.Object{"add": of(sam), "change_role": of(kim.ID)}), 403, "admins")

	handover := w.OK(kim.call(http.MethodPost, "/"+group, lt.Object{"leave": of(kim.ID), "change_role": []lt.Object{{"identity_id": meg.ID, "role": "admin"}}}))
	equal(t, "the reply's keys", keysOf(handover.Object), []string{"change_role", "leave"})
	equal(t, "members", meg.roster(group), "batch-kim left admin, batch-meg active admin")
}

func groupLastAdmin(t *testing.T, w *lt.World) {
	admins := []groupUser{newGroupUser(w, "last-kim"), newGroupUser(w, "last-lee")}
	kim, lee := admins[0], admins[1]
	group := kim.create(lt.Object{"name": "Led"})
	absent, err := w.Directory.Provision(t.Context(), []string{"last-absent@staff.example.org"}, kim.AccountID, "")
	w.Must(err)
	kim.do(group, "add", absent[0].ID, "role", "admin")
	kim.do(group, "invite", lee.ID, "role", "admin")
	equal(t, "leaving", kim.try(group, "leave", kim.ID), "LAST_ADMIN")
	equal(t, "stepping down", kim.try(group, "change_role", kim.ID, "role", "manager"), "LAST_ADMIN")
	equal(t, "removing one who never came", kim.try(group, "remove", absent[0].ID), "removed admin")

	admins[1].w = w.Node()
	for _, race := range []struct {
		action string
		offset int
	}{{"leave", 0}, {"change_role", 0}, {"change_role", 1}, {"remove", 1}} {
		for range 4 {
			group := kim.create(lt.Object{"name": "Raced"})
			kim.do(group, "add", lee.ID, "role", "admin")
			got := atOnce(2, func(i int) string { return admins[i].try(group, race.action, admins[(i+race.offset)%2].ID) })
			if left := w.Count(`memberships WHERE group_id = $1 AND status = 'active' AND role = 'admin'`, group); left != 1 {
				t.Errorf("%v at once gave %v, and left %d admins", race, got, left)
			}
		}
	}
}

func groupLinkedIdentities(t *testing.T, w *lt.World) {
	both := accountOf(w, "link-lee", "link-old")
	kim, lee, old := newGroupUser(w, "link-kim"), groupUserOf(w, both[0]), both[1]
	group, sam := kim.create(lt.Object{"name": "United"}), accountOf(w, "link-sam")[0].ID
	kim.do(group, "invite", old.ID, "role", "manager")
	lee.do(group, "accept", old.ID)
	lee.do(group, "add", lee.ID)
	equal(t, "removing one's own other identity", lee.try(group, "remove", old.ID), "FORBIDDEN")
	allowed := lee.get("/" + group + "?include=allowed_actions").Object.Object("allowed_actions")
	equal(t, "who may add, and how many may leave", []any{allowed.Strings("add"), len(allowed.Strings("leave"))}, []any{[]string{old.ID}, 2})
	mine := lee.get("/my_groups").Array
	equal(t, "groups and memberships", []int{len(mine), len(mine[0].Objects("my_memberships"))}, []int{1, 2})
	lee.do(group, "leave", lee.ID)

	lee.w = w.Node()
	equal(t, "on another node", lee.groupNames(""), []string{"United"})
	w.Must(w.Directory.Unlink(t.Context(), lee.AccountID, old.ID))
	equal(t, "after unlinking", []any{lee.groupNames(""), lee.try(group, "add", sam)}, []any{[]string(nil), "403"})
}

func groupClosedIdentities(t *testing.T, w *lt.World) {
	both := accountOf(w, "close-home", "close-kim")
	kim, meg, lee := groupUserOf(w, both[0]), newGroupUser(w, "close-meg"), newGroupUser(w, "close-lee")
	group := meg.create(lt.Object{"name": "Bereft"})
	meg.do(group, "add", both[1].ID, "role", "admin")
	meg.do(group, "add", lee.ID)
	meg.do(group, "change_role", meg.ID, "role", "manager")
	equal(t, "a manager, while there is an admin", meg.try(group, "change_role", meg.ID, "role", "admin"), "403")

	// The campus gives the admin's username to someone new.
	newcomer := recognize(w, "staff", "someone-new", "close-kim")
	equal(t, "the old account's groups", kim.groupNames(""), []string(nil))
	equal(t, "the newcomer's memberships", w.Count(`memberships WHERE identity_id = $1`, newcomer.ID), 0)
	equal(t, "members", meg.roster(group), "close-kim removed admin, close-lee active member, close-meg active manager")
	equal(t, "adding the closed identity", meg.try(group, "add", both[1].ID), "IDENTITY_NOT_FOUND")
	equal(t, "a member, with no admin", lee.try(group, "change_role", lee.ID, "role", "admin"), "403")
	equal(t, "a manager, with no admin", meg.try(group, "change_role", lee.ID, "role", "admin"), "active admin")
	equal(t, "a manager, with an admin again", meg.try(group, "change_role", meg.ID, "role", "admin"), "403")
}

func groupRawSQL(t *testing.T, w *lt.World) {
	kim, lee := newGroupUser(w, "sql-kim"), newGroupUser(w, "sql-lee")
	parent := kim.create(lt.Object{"name": "Parent"})
	child := kim.create(lt.Object{"name": "Child", "parent_id": parent})
	kim.do(parent, "add", lee.ID)
	fill := strings.NewReplacer("PARENT", "'"+parent+"'", "CHILD", "'"+child+"'", "LEE", "'"+lee.ID+"'")
	runShell(w, fill.Replace(`UPDATE identities SET status = 'closed' WHERE id = LEE`))
	equal(t, "members", kim.roster(parent), "sql-kim active admin, sql-lee removed member")
	for statement, words := range map[string]string{
		`UPDATE groups SET parent_id = CHILD WHERE id = PARENT`:                                 "not get another",
		`UPDATE memberships SET status = 'active' WHERE identity_id = LEE`:                      "only an open identity",
		`INSERT INTO memberships (group_id, identity_id, status) VALUES (CHILD, LEE, 'active')`: "only an open identity",
		`UPDATE memberships SET identity_id = LEE WHERE group_id = CHILD`:                       "insert another",
	} {
		if _, err := w.Shell(fill.Replace(statement)); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s gave %v", statement, err)
		}
	}
	runShell(w, fill.Replace(`CREATE TABLE dependents (id TEXT PRIMARY KEY REFERENCES groups (id)); INSERT INTO dependents VALUES (CHILD)`))
	flatRefusal(w, kim.call(http.MethodDelete, "/"+child, nil), 409, "depends on this group")
	runShell(w, fill.Replace(`DELETE FROM groups WHERE id = PARENT`))
	equal(t, "what is left", []any{w.Count(`memberships WHERE group_id = $1`, parent), kim.get("/" + child).Object["parent_id"]}, []any{0, nil})
}
