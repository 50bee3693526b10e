package resourceserver

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

const myGroupsPath = "/v2/groups/my_groups"

func withGroups(t *testing.T, answer http.HandlerFunc) *standIn {
	lanyard := newStandIn(t)
	lanyard.routes[tokenPath] = reply(200, fmt.Sprintf(`[{"access_token": %q, "token_type": "Bearer", "scope": %q}]`, derivedToken, GroupsScope))
	lanyard.routes[myGroupsPath] = answer
	return lanyard
}

func TestMatchAsksForGroupsOnlyWhenTheyDecide(t *testing.T) {
	lab, stranger := Identity{ID: "LAB-ID"}.Principal(), Identity{ID: "team-id"}.Principal()
	team, rivals := Group{ID: "team-id"}.Principal(), Group{ID: "lab-id", Name: "Team"}.Principal()
	for _, tc := range []struct {
		name  string
		list  []Principal
		want  string
		asked bool
	}{
		{"an empty list", nil, "", false},
		{"a linked identity", []Principal{team, lab}, "sample@lab.example.org", false},
		{"an identity with a group's id", []Principal{stranger, {}}, "", false},
		{"a group", []Principal{stranger, team}, "Team", true},
		{"another group of the same name", []Principal{rivals}, "", true},
	} {
		t.Run(tc.name, func(t *testing.T) {
			var asked bool
			lanyard := withGroups(t, func(w http.ResponseWriter, r *http.Request) {
				asked = true
				// Longer than any other reply may be.
				reply(200, `[{"id": "team-id", "name": "Team", "description": "`+strings.Repeat("a", 1<<20)+`"}]`)(w, r)
			})
			got, ok, err := lanyard.caller(t).Match(t.Context(), tc.list...)
			if err != nil || got.Name != tc.want || ok != (tc.want != "") || asked != tc.asked {
				t.Errorf("got %v, %v, %v; asked: %v", got, ok, err, asked)
			}
		})
	}
}

func TestAFaultAtGroupsLetsNobodyIn(t *testing.T) {
	for _, tc := range []struct {
		name   string
		answer http.HandlerFunc
		status int
	}{
		{"the token ended meanwhile", reply(401, "{}"), 401},
		{"down", reply(503, ""), 503},
		{"not a list", reply(200, `{"id": "team-id"}`), 503},
		{"null", reply(200, "null"), 503},
		{"a redirect", http.RedirectHandler("/elsewhere", http.StatusFound).ServeHTTP, 503},
	} {
		t.Run(tc.name, func(t *testing.T) {
			lanyard := withGroups(t, tc.answer)
			_, ok, err := lanyard.caller(t).Match(t.Context(), Group{ID: "team-id"}.Principal())
			if status, _ := lanyard.written(t, err); ok || status != tc.status {
				t.Errorf("got %v, %d (%v)", ok, status, err)
			}
		})
	}
}
