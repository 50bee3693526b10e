package test

import (
	"net/http"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/groups"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

func groupSubgroups(t *testing.T, w *lt.World) {
	kim, lee, meg := newGroupUser(w, "sub-kim"), newGroupUser(w, "sub-lee"), newGroupUser(w, "sub-meg")
	top := kim.create(lt.Object{"name": "A top"})
	middle := kim.create(lt.Object{"name": "B middle", "parent_id": top, "description": "Ours alone"})
	bottom := kim.create(lt.Object{"name": "C bottom", "parent_id": middle})
	kim.do(top, "add", meg.ID, "role", "manager")
	flatRefusal(w, meg.call(http.MethodPost, "", lt.Object{"name": "Mine", "parent_id": top}), 403, "admins")

	kim.do(bottom, "invite", lee.ID, "role", "admin")
	equal(t, "an invitation implies", lee.groupNames("?statuses=active,invited"), []string{"C bottom"})
	lee.do(bottom, "accept", lee.ID)
	kim.do(middle, "add", lee.ID, "role", "admin")
	mine := lee.get("/my_groups").Array
	equal(t, "groups", lee.groupNames(""), []string{"A top", "B middle", "C bottom"})
	equal(t, "one membership, however many imply it", wordMemberships(mine[0].Objects("my_memberships")), "sub-lee implied active member")
	equal(t, "an own one hides an implied one", wordMemberships(mine[1].Objects("my_memberships")), "sub-lee active admin")
	lee.do(middle, "leave", lee.ID)
	equal(t, "source_group_id", lee.get("/" + top + "?include=my_memberships").Objects("my_memberships")[0].String("source_group_id"), bottom)
	equal(t, "the top's members", kim.roster(top), "sub-kim active admin, sub-lee implied active member, sub-meg active manager")
	equal(t, "the middle's", kim.roster(middle), "sub-kim active admin, sub-lee left admin, sub-lee implied active member")
	account, err := w.Directory.Account(t.Context(), lee.AccountID)
	w.Must(err)
	summaries, err := w.Groups.MemberOf(t.Context(), account)
	w.Must(err)
	equal(t, "MemberOf", summaries, []groups.Summary{{ID: top, Name: "A top"}, {ID: middle, Name: "B middle"}, {ID: bottom, Name: "C bottom"}})

	equal(t, "a subgroup's admin, above it", lee.try(top, "remove", meg.ID), "403")
	equal(t, "leaving an implied membership", lee.try(top, "leave", lee.ID), "INVALID_STATUS")
	equal(t, "removing one", kim.try(top, "remove", lee.ID), "INVALID_STATUS")
	flatRefusal(w, meg.call(http.MethodGet, "/"+middle, nil), 403, "private")
	glimpse := meg.get("/" + top + "/children?include=memberships,child_ids").Objects("children")[0]
	equal(t, "what a parent's manager learns", []any{glimpse["name"], glimpse["description"], glimpse["memberships"], glimpse["child_ids"]},
		[]any{"B middle", nil, []any{}, nil})
	kim.do(top, "change_role", meg.ID)
	equal(t, "what a parent's member learns", meg.get("/"+top+"/children").Body, `{"children":[]}`)
	equal(t, "child_ids", [][]string{meg.get("/" + top + "?include=child_ids").Strings("child_ids"), lee.get("/" + top + "?include=child_ids").Strings("child_ids")},
		[][]string{nil, {middle}})

	w.OK(kim.call(http.MethodDelete, "/"+middle, nil))
	equal(t, "after the middle is deleted", []any{lee.groupNames(""), lee.get("/" + bottom).Object["parent_id"]}, []any{[]string{"C bottom"}, nil})
}

func groupTreeLimits(t *testing.T, w *lt.World) {
	kim := newGroupUser(w, "tree-kim")
	chain := []string{kim.create(lt.Object{"name": "Top"})}
	for depth := range groups.MaxDepth {
		chain = append(chain, kim.create(lt.Object{"name": "Level", "parent_id": chain[depth]}))
	}
	under := func(i int) lt.Reply {
		return kim.call(http.MethodPost, "", lt.Object{"name": "More", "parent_id": chain[i]})
	}
	flatRefusal(w, under(groups.MaxDepth), 409, "4 levels")
	seedGroups(w, kim.ID, chain[0], groups.MaxSubgroups-groups.MaxDepth-1)
	made := those(atOnce(3, under), func(reply lt.Reply) bool { return reply.Status == http.StatusCreated })
	equal(t, "subgroups made at once, with room for one", len(made), 1)
	flatRefusal(w, under(1), 409, "75 subgroups")
	equal(t, "the members of a full tree", kim.roster(chain[0]), "tree-kim active admin")
}

func TestGroupCreationIsLimited(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	kim := newGroupUser(w, "kim")
	kim.create(lt.Object{"name": "First"})
	w.Must(w.DB.Exec(t.Context(), `UPDATE rate_counters SET used = 2000`))
	refused := kim.call(http.MethodPost, "", lt.Object{"name": "One too many"})
	flatRefusal(w, refused, 429, "the limit is 2000")
	equal(t, "Retry-After", refused.Header.Get("Retry-After") != "", true)
	equal(t, "groups", kim.groupNames(""), []string{"First"})
}
