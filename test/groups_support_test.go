package test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// groupUser is someone with a token for all of Groups.
type groupUser struct {
	*identity.Identity
	w     *lt.World
	token string
}

func newGroupUser(w *lt.World, name string) groupUser {
	w.T.Helper()
	return groupUserOf(w, accountOf(w, name)[0])
}

func groupUserOf(w *lt.World, who *identity.Identity) groupUser {
	w.T.Helper()
	return groupUser{Identity: who, w: w, token: loginAs(w, who, lt.Portal, globus.GroupsAll).Access(globus.GroupsAll)}
}

// call sends JSON to a path under /v2/groups.
func (u groupUser) call(method, path string, body any) lt.Reply {
	return u.w.Call(u.token, method, "/v2/groups"+path, body)
}

func (u groupUser) get(path string) lt.Reply {
	u.w.T.Helper()
	return u.w.OK(u.call(http.MethodGet, path, nil))
}

// create returns the id of a new group.
func (u groupUser) create(body lt.Object) string {
	u.w.T.Helper()
	reply := u.call(http.MethodPost, "", body)
	if reply.Status != http.StatusCreated {
		u.w.T.Fatalf("status %d: %s", reply.Status, reply.Body)
	}
	return reply.String("id")
}

// try sends one action, with more fields as names and values in turn. It returns
// the new status and role, or the entry's error code, or the request's HTTP status.
func (u groupUser) try(group, action, identityID string, pairs ...string) string {
	entry := lt.Object{"identity_id": identityID}
	for pair := range slices.Chunk(pairs, 2) {
		entry[pair[0]] = pair[1]
	}
	reply := u.call(http.MethodPost, "/"+group, lt.Object{action: []lt.Object{entry}})
	if failed := reply.Object.Object("errors").Objects(action); len(failed) == 1 && failed[0].String("detail") != "" {
		return failed[0].String("code")
	}
	if done := reply.Objects(action); len(done) == 1 && reply.Object["errors"] == nil {
		return done[0].String("status") + " " + done[0].String("role")
	}
	return fmt.Sprint(reply.Status)
}

// do is try, for an action that must work.
func (u groupUser) do(group, action, identityID string, pairs ...string) {
	u.w.T.Helper()
	if got := u.try(group, action, identityID, pairs...); !strings.Contains(got, " ") {
		u.w.T.Fatalf("%s by %s gave %s", action, u.Username, got)
	}
}

// groupNames lists what my_groups gives.
func (u groupUser) groupNames(query string) (names []string) {
	u.w.T.Helper()
	for _, group := range u.get("/my_groups" + query).Array {
		names = append(names, group.String("name"))
	}
	return names
}

// roster words a group's member list.
func (u groupUser) roster(group string) string {
	u.w.T.Helper()
	return wordMemberships(u.get("/" + group + "?include=memberships").Objects("memberships"))
}

func wordMemberships(memberships []lt.Object) string {
	var words []string
	for _, m := range memberships {
		name, _ := identity.Split(m.String("username"))
		if m["source_group_id"] != nil {
			name += " implied"
		}
		words = append(words, name+" "+m.String("status")+" "+m.String("role"))
	}
	return strings.Join(words, ", ")
}

// flatRefusal fails the test unless the reply is a Groups error with the status and the words.
func flatRefusal(w *lt.World, reply lt.Reply, status int, words string) {
	w.T.Helper()
	if reply.Status != status || reply.String("code") == "" || !strings.Contains(reply.String("detail"), words) {
		w.T.Errorf("got %d %s\nwant %d, saying %q", reply.Status, reply.Body, status, words)
	}
}
