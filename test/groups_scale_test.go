package test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/database"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// countingTo starts a statement with a table of the numbers from 100,001, which all have six digits.
func countingTo(n int) string {
	return fmt.Sprintf(`WITH RECURSIVE numbers (n) AS (SELECT 100001 UNION ALL SELECT n + 1 FROM numbers WHERE n < %d) `, 100_000+n)
}

// seedGroups puts an identity in n new groups, whose ids start as its own does.
func seedGroups(w *lt.World, identityID, parentID string, n int) {
	w.T.Helper()
	id := `'` + identityID[:30] + `' || n`
	w.Must(w.DB.Exec(w.T.Context(), countingTo(n)+`INSERT INTO groups (id, parent_id, name) SELECT `+id+`, CAST($1 AS TEXT), 'Group ' || n FROM numbers`,
		database.OrNull(parentID)))
	w.Must(w.DB.Exec(w.T.Context(), countingTo(n)+`INSERT INTO memberships (group_id, identity_id, status) SELECT `+id+`, '`+identityID+`', 'active' FROM numbers`))
}

// seedMembers puts n new identities in a group, named PREFIX100001 and so on.
func seedMembers(admin groupUser, group, prefix string, n int) {
	w, id, name := admin.w, `'`+group[:30]+`' || n`, `'`+prefix+`' || n || '@staff.example.org'`
	w.T.Helper()
	w.Must(w.DB.Exec(w.T.Context(), countingTo(n)+`INSERT INTO identities (id, provider_id, username, username_key, status, created_at)
		SELECT `+id+`, '`+admin.ProviderID+`', `+name+`, `+name+`, 'unused', 1 FROM numbers`))
	w.Must(w.DB.Exec(w.T.Context(), countingTo(n)+`INSERT INTO memberships (group_id, identity_id, status) SELECT '`+group+`', `+id+`, 'active' FROM numbers`))
}

func groupPaging(t *testing.T, w *lt.World) {
	kim := newGroupUser(w, "Page_kim")
	group := kim.create(lt.Object{"name": "Paged"})
	child := kim.create(lt.Object{"name": "Child", "parent_id": group})
	seedMembers(kim, group, "pa", 5)
	seedMembers(kim, child, "pb", 4)
	kim.do(group, "invite", child[:30]+"100002")
	kim.do(group, "remove", group[:30]+"100003")
	kim.do(child, "add", group[:30]+"100004")
	path := "/" + group + "?include=memberships"
	whole := kim.get(path)
	equal(t, "memberships, with no marker", []any{len(whole.Objects("memberships")), whole.Object["next_marker"]}, []any{11, nil})
	for limit, wantPages := range map[int]int{1: 10, 3: 4, 5: 2, 10: 1} {
		var all []lt.Object
		pages := 0
		for marker := ""; pages == 0 || marker != ""; pages++ {
			page := kim.get(fmt.Sprintf("%s&limit=%d&marker=%s", path, limit, marker))
			all, marker = append(all, page.Objects("memberships")...), page.String("next_marker")
		}
		equal(t, fmt.Sprint("pages of ", limit), []any{pages, wordMemberships(all)}, []any{wantPages, wordMemberships(whole.Objects("memberships"))})
	}
	for search, want := range map[string]string{
		"B100002": "pb100002 invited member, pb100002 implied active member", "_": "Page_kim active admin", "%": "", `\'`: "",
	} {
		equal(t, "a search for "+search, wordMemberships(kim.get(path+"&q="+url.QueryEscape(search)).Objects("memberships")), want)
	}
	equal(t, "by status", wordMemberships(kim.get(path+"&statuses=removed,invited").Objects("memberships")), "pa100003 removed member, pb100002 invited member")

	recognize(w, "staff", "Page_kim", "a-renamed")
	equal(t, "the first after a rename", wordMemberships(kim.get(path+"&limit=1").Objects("memberships")), "a-renamed active admin")
}

func groupCosts(t *testing.T, w *lt.World) {
	kim, lee := newGroupUser(w, "cost-kim"), newGroupUser(w, "cost-lee")
	kim.create(lt.Object{"name": "One"})
	top := lee.create(lt.Object{"name": "Top"})
	lee.create(lt.Object{"name": "Below", "parent_id": top})
	seedGroups(w, lee.ID, "", 998)
	for want, who := range map[int]groupUser{1: kim, 1000: lee} {
		// One query reads the change feed, and the other the groups.
		equal(t, fmt.Sprint("the cost of ", want, " groups"), costOf(w, func() { equal(t, "groups", len(who.groupNames("")), want) }), database.Stats{Queries: 2})
	}
}

// BenchmarkGroups times each request against the same one at a small size, turn
// and turn about, so that the ratio holds on a busy machine.
func BenchmarkGroups(b *testing.B) {
	for _, kind := range lt.Databases {
		b.Run(string(kind), func(b *testing.B) {
			w := lt.Start(b, kind)
			kim, few, many := newGroupUser(w, "kim"), newGroupUser(w, "few"), newGroupUser(w, "many")
			seedGroups(w, few.ID, "", 10)
			seedGroups(w, many.ID, "", 1_000)
			small, large := kim.create(lt.Object{"name": "Small"}), kim.create(lt.Object{"name": "Large"})
			seedMembers(kim, small, "s", 100)
			seedMembers(kim, large, "l", 50_000)
			if kind == lt.Postgres {
				w.Must(w.DB.Exec(b.Context(), "ANALYZE"))
			}
			const list, page = "?include=memberships", "?include=memberships&limit=50"
			late := kim.get("/" + large + list + "&limit=1&q=l1499").String("next_marker")
			request := func(who groupUser, path string) func() {
				return func() {
					request, reply := httptest.NewRequest(http.MethodGet, "/v2/groups"+path, nil), httptest.NewRecorder()
					request.Header.Set("Authorization", "Bearer "+who.token)
					if w.Router.ServeHTTP(reply, request); reply.Code != http.StatusOK || !bytes.Contains(reply.Body.Bytes(), []byte(`"active"`)) {
						b.Fatalf("%s gave %d %.200s", path, reply.Code, reply.Body)
					}
				}
			}
			for _, pair := range []struct {
				name         string
				large, small func()
			}{
				{"my_groups 1000 against 10", request(many, "/my_groups"), request(few, "/my_groups")},
				{"first page 50000 against 100", request(kim, "/"+large+page), request(kim, "/"+small+page)},
				{"last page 50000 against 100", request(kim, "/"+large+page+"&marker="+late), request(kim, "/"+small+page)},
				{"search 50000 against 100", request(kim, "/"+large+page+"&q=149999"), request(kim, "/"+small+page+"&q=100099")},
			} {
				b.Run(pair.name, func(b *testing.B) { reportRatio(b, pair.large, pair.small) })
			}
		})
	}
}

// reportRatio reports the best time of each call, which other work disturbs least, and the ratio of the two.
func reportRatio(b *testing.B, large, small func()) {
	var times [2][]float64
	for b.Loop() {
		for i, call := range []func(){large, small} {
			started := time.Now()
			call()
			times[i] = append(times[i], time.Since(started).Seconds()*1000)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(slices.Min(times[0]), "large-ms")
	b.ReportMetric(slices.Min(times[1]), "small-ms")
	b.ReportMetric(slices.Min(times[0])/slices.Min(times[1]), "ratio")
}
