package test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/session"
)

// The last two are the admin's own tokens, with the view scope alone and for another server.
var groupCallers = strings.Fields("anonymous stranger invited pending ex-member member manager admin view-only other-server")

// groupRouteTable has what each caller gets from each route, for a private group
// that takes no requests. 303 is a form that worked, or a page that leads to
// another; "in" is being sent to sign in. After a space come a JSON body or a form.
var groupRouteTable = []struct{ request, want string }{
	{`GET /v2/groups/my_groups`, "401 200 200 200 200 200 200 200 200 401"},
	{`GET /v2/groups/statuses`, "401 200 200 200 200 200 200 200 403 401"},
	{`POST /v2/groups {"name":"New"}`, "401 201 201 201 201 201 201 201 403 401"},
	{`POST /v2/groups {"name":"New","parent_id":"{id}"}`, "401 403 403 403 403 403 403 201 403 401"},
	{`GET /v2/groups/{id}?include=memberships,my_memberships,child_ids,allowed_actions`, "401 403 200 200 403 200 200 200 403 401"},
	{`PUT /v2/groups/{id} {"name":"New"}`, "401 403 403 403 403 403 403 200 403 401"},
	{`DELETE /v2/groups/{id}`, "401 403 403 403 403 403 403 200 403 401"},
	{`POST /v2/groups/{id} {"remove":[{"identity_id":"{identity}"}]}`, "401 403 403 403 403 403 200 200 403 401"},
	{`POST /v2/groups/{id} {"change_role":[{"identity_id":"{identity}","role":"admin"}]}`, "401 403 403 403 403 403 403 200 403 401"},
	{`POST /v2/groups/{id} {"request_join":[{"identity_id":"{self}"}]}`, "401 403 403 403 403 403 403 403 403 401"},
	{`GET /v2/groups/{id}/children?include=memberships`, "401 403 200 200 403 200 200 200 403 401"},
	{`GET /v2/groups/{id}/policies`, "401 403 200 200 403 200 200 200 403 401"},
	{`PUT /v2/groups/{id}/policies {"join_requests":true}`, "401 403 403 403 403 403 403 200 403 401"},
	{`GET /v2/groups/{id}/membership_fields`, "401 403 200 200 403 200 200 200 403 401"},
	{`PUT /v2/groups/{id}/membership_fields {"{self}":{"city":"Oslo"}}`, "401 403 200 200 403 200 200 200 403 401"},
	{`PUT /v2/groups/{id}/membership_fields {"{identity}":{"city":"Oslo"}}`, "401 403 403 403 403 403 403 403 403 401"},
	{`PUT /v2/groups/{id}/subscription_admin_verified {"subscription_admin_verified_id":null}`, "401 403 403 403 403 403 403 403 403 401"},
	{`GET /v2/preferences`, "401 200 200 200 200 200 200 200 403 401"},
	{`PUT /v2/preferences {"{self}":{"allow_add":true}}`, "401 200 200 200 200 200 200 200 403 401"},
	{`PUT /v2/preferences {"{identity}":{"allow_add":false}}`, "401 403 403 403 403 403 403 403 403 401"},
	{`GET /v2/subscription_info/{id}`, "401 404 404 404 404 404 404 404 403 401"},

	{`GET /v2/web/groups`, "in 200 200 200 200 200 200 200 in in"},
	{`GET /v2/web/groups/new`, "in 200 200 200 200 200 200 200 in in"},
	{`GET /v2/web/groups/new?parent={id}`, "in 403 403 403 403 403 403 200 in in"},
	{`POST /v2/web/groups/new name=New&visibility=private&members_visibility=managers`, "in 303 303 303 303 303 303 303 in in"},
	{`POST /v2/web/groups/new name=New&visibility=private&members_visibility=managers&parent={id}`, "in 403 403 403 403 403 403 303 in in"},
	{`GET /v2/web/groups/preferences`, "in 200 200 200 200 200 200 200 in in"},
	{`POST /v2/web/groups/preferences identity={self}&allow={self}`, "in 303 303 303 303 303 303 303 in in"},
	{`POST /v2/web/groups/preferences identity={identity}`, "in 403 403 403 403 403 403 403 in in"},
	{`POST /v2/web/groups/sign-in identity={self}`, "in in in in in in in in in in"},
	{`POST /v2/web/groups/sign-in identity={identity}`, "in 403 403 403 403 403 403 403 in in"},
	{`GET /v2/web/groups/invitation`, "in 404 404 404 404 404 404 404 in in"},
	{`GET /v2/web/groups/invitation?ticket={link}`, "404 404 404 404 404 404 404 404 404 404"},
	{`POST /v2/web/groups/invitation answer=accept&link={link}&identity={self}`, "in 404 404 404 404 404 404 404 in in"},
	{`GET /v2/web/groups/{id}`, "in 403 200 200 403 200 200 200 in in"},
	{`GET /v2/web/groups/{id}/join`, "in 403 200 200 403 303 303 303 in in"},
	{`POST /v2/web/groups/{id}/join answer=accept&identity={self}`, "in 403 303 409 403 303 303 303 in in"},
	{`POST /v2/web/groups/{id}/join answer=withdraw&identity={self}`, "in 403 409 303 403 303 303 303 in in"},
	{`GET /v2/web/groups/{id}/details`, "in 403 200 200 403 200 200 200 in in"},
	{`POST /v2/web/groups/{id}/details identity={self}&field_city=Oslo`, "in 403 303 303 403 303 303 303 in in"},
	{`POST /v2/web/groups/{id}/details identity={identity}&field_city=Oslo`, "in 403 403 403 403 403 403 403 in in"},
	{`GET /v2/web/groups/{id}/leave`, "in 403 403 403 403 200 200 200 in in"},
	{`POST /v2/web/groups/{id}/leave`, "in 403 403 403 403 303 303 409 in in"},
	{`GET /v2/web/groups/{id}/subgroups`, "in 403 200 200 403 200 200 200 in in"},
	{`GET /v2/web/groups/{id}/subgroups/{child}/detach`, "in 403 403 403 403 403 403 200 in in"},
	{`POST /v2/web/groups/{id}/subgroups/{child}/detach`, "in 403 403 403 403 403 403 303 in in"},
	{`GET /v2/web/groups/{id}/members`, "in 403 403 403 403 403 200 200 in in"},
	{`GET /v2/web/groups/{id}/members.csv`, "in 403 403 403 403 403 200 200 in in"},
	{`GET /v2/web/groups/{id}/members/{identity}`, "in 403 403 403 403 403 200 200 in in"},
	{`POST /v2/web/groups/{id}/members/{identity} role=admin`, "in 403 403 403 403 403 403 303 in in"},
	{`GET /v2/web/groups/{id}/members/{identity}/remove`, "in 403 403 403 403 403 200 200 in in"},
	{`POST /v2/web/groups/{id}/members/{identity}/remove`, "in 403 403 403 403 403 303 303 in in"},
	{`GET /v2/web/groups/{id}/requests`, "in 403 403 403 403 403 200 200 in in"},
	{`POST /v2/web/groups/{id}/requests answer=approve&identity={pending}`, "in 403 403 403 403 403 303 303 in in"},
	{`POST /v2/web/groups/{id}/requests answer=change_role&identity={identity}`, "in 403 403 403 403 403 400 400 in in"},
	{`GET /v2/web/groups/{id}/invite`, "in 403 403 403 403 403 200 200 in in"},
	{`POST /v2/web/groups/{id}/invite people=new@staff.example.org`, "in 403 403 403 403 403 200 200 in in"},
	{`POST /v2/web/groups/{id}/invite people=new@staff.example.org&role=manager`, "in 403 403 403 403 403 403 200 in in"},
	{`POST /v2/web/groups/{id}/invite/cancel link={link}`, "in 403 403 403 403 403 403 303 in in"},
	{`GET /v2/web/groups/{id}/settings`, "in 403 403 403 403 403 403 200 in in"},
	{`POST /v2/web/groups/{id}/settings name=New&visibility=private&members_visibility=managers`, "in 403 403 403 403 403 403 303 in in"},
	{`GET /v2/web/groups/{id}/delete`, "in 403 403 403 403 403 403 200 in in"},
	{`POST /v2/web/groups/{id}/delete`, "in 403 403 403 403 403 403 303 in in"},
}

func TestGroupRoutesAgainstEveryCaller(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	stage := newGroupStage(w)
	untested := those(w.Router.Routes(), func(route edge.Route) bool {
		return regexp.MustCompile(`^/v2/(groups|preferences|subscription_info|web/groups)`).MatchString(route.Path)
	})
	for _, row := range groupRouteTable {
		parts := append(strings.SplitN(row.request, " ", 3), "")
		method, path, body := parts[0], parts[1], parts[2]
		untested = slices.DeleteFunc(untested, func(route edge.Route) bool {
			return route.Method == method && route.Path == strings.Split(path, "?")[0]
		})
		var got []string
		for _, name := range groupCallers {
			events := w.Count("audit_events")
			status, reply := stage.send(name, method, path, body)
			got = append(got, status)
			wrote := w.Count("audit_events") != events
			if wrote && (method == http.MethodGet || status >= "400") {
				t.Errorf("%s by %s gave %s, and changed something", row.request, name, status)
			}
			for _, secret := range stage.secretsFrom(name) {
				if strings.Contains(reply, secret) {
					t.Errorf("%s told %s of %q", row.request, name, secret)
				}
			}
			if wrote {
				stage.set()
			}
		}
		equal(t, row.request, strings.Join(got, " "), row.want)
	}
	if len(untested) > 0 {
		t.Errorf("groupRouteTable lacks %v", untested)
	}
}

// groupStage is a group with one of each kind of caller, and a bystander for them to act on.
type groupStage struct {
	*lt.World
	ids, tokens map[string]string
	browsers    map[string]*lt.Person
	csrf        string
	group, link string
}

func newGroupStage(w *lt.World) *groupStage {
	s := &groupStage{World: w, ids: map[string]string{}, tokens: map[string]string{}, browsers: map[string]*lt.Person{}}
	visitor := w.Person()
	s.csrf = visitor.Identities().Submission(lt.Campus).Form.Get("csrf")
	for _, name := range groupCallers {
		s.browsers[name] = visitor
	}
	for _, name := range groupCallers[1:8] {
		user := newGroupUser(w, name)
		s.ids[name], s.tokens[name], s.browsers[name] = user.ID, user.token, groupBrowser(w, user.Identity, visitor)
		if name == "admin" {
			s.tokens["view-only"] = loginAs(w, user.Identity, lt.Hub, globus.MyGroups).Access(globus.MyGroups)
			s.tokens["other-server"] = loginAs(w, user.Identity, lt.Hub, "openid").Access("openid")
		}
	}
	s.ids["bystander"] = accountOf(w, "bystander")[0].ID
	s.set()
	return s
}

// groupBrowser signs a browser in without a password. It has the other cookies of like, and so its form token.
func groupBrowser(w *lt.World, who *identity.Identity, like *lt.Person) *lt.Person {
	w.T.Helper()
	site, err := url.Parse(w.URL)
	w.Must(err)
	cookies := like.Client.Jar.Cookies(site)
	secret, err := w.Sessions.SignIn(w.T.Context(), "", who.AccountID, session.Authentication{IdentityID: who.ID, ProviderID: who.ProviderID, At: w.DB.Now()})
	w.Must(err)
	person := w.Person()
	person.Client.Jar.SetCookies(site, append(cookies, &http.Cookie{Name: strings.Replace(cookies[0].Name, "device", "session", 1), Value: secret}))
	return person
}

// set puts back the group as it should be.
func (s *groupStage) set() {
	s.group, s.link = uuid.NewString(), uuid.NewString()
	address, err := s.Keys.Seal("group_invitations/"+s.link, "mailbox@example.net")
	s.Must(err)
	memberships := []string{fmt.Sprintf(`('child-%s', '%s', 'admin', 'active')`, s.group, s.ids["bystander"])}
	for name, place := range map[string]string{
		"invited": "'admin', 'invited'", "pending": "'member', 'pending'", "ex-member": "'admin', 'removed'", "member": "'member', 'active'",
		"manager": "'manager', 'active'", "admin": "'admin', 'active'", "bystander": "'member', 'active'",
	} {
		memberships = append(memberships, fmt.Sprintf(`('%s', '%s', %s)`, s.group, s.ids[name], place))
	}
	ctx := s.T.Context()
	s.Must(s.DB.Exec(ctx, `DELETE FROM groups`))
	s.Must(s.DB.Exec(ctx, `INSERT INTO groups (id, parent_id, name, description)
		VALUES ($1, NULL, 'Hidden name', 'Hidden purpose'), ('child-' || $1, $1, 'Hidden subgroup', 'Hidden from all')`, s.group))
	s.Must(s.DB.Exec(ctx, `INSERT INTO memberships (group_id, identity_id, role, status) VALUES `+strings.Join(memberships, ", ")))
	s.Must(s.DB.Exec(ctx, `INSERT INTO group_invitations VALUES ($1, $2, 'admin', (SELECT min(identity_id) FROM memberships WHERE role = 'admin'), $3, $3, $3, $4, $5)`,
		s.link, s.group, address, s.DB.Now(), s.DB.Now().AddDate(0, 0, 1)))
}

func (s *groupStage) secretsFrom(name string) []string {
	secrets := []string{"Hidden from all", "Hidden subgroup", "bystander@", "mailbox@", "Hidden name", "Hidden purpose"}
	switch name {
	case "manager", "admin":
		return secrets[:1]
	case "invited", "pending", "member", "view-only":
		return secrets[:4]
	}
	return secrets
}

func (s *groupStage) send(name, method, path, body string) (status, reply string) {
	values := map[string]string{
		"{id}": s.group, "{child}": "child-" + s.group, "{link}": s.link, "{identity}": s.ids["bystander"], "{pending}": s.ids["pending"], "{self}": s.ids[name],
	}
	for key, value := range values {
		path, body = strings.ReplaceAll(path, key, value), strings.ReplaceAll(body, key, value)
	}
	kind := "application/json"
	if strings.HasPrefix(path, "/v2/web/") {
		kind, body = "application/x-www-form-urlencoded", body+"&csrf="+s.csrf
	}
	// Every request has both credentials, though pages take only the one and the API only the other.
	request := httptest.NewRequest(method, s.URL+path, strings.NewReader(body))
	request.Header.Set("Content-Type", kind)
	request.Header.Set("Authorization", "Bearer "+s.tokens[name])
	for _, cookie := range s.browsers[name].Client.Jar.Cookies(request.URL) {
		request.AddCookie(cookie)
	}
	recorded := httptest.NewRecorder()
	s.Router.ServeHTTP(recorded, request)
	if strings.Contains(recorded.Header().Get("Location"), "/v2/web/continue") {
		return "in", ""
	}
	return fmt.Sprint(recorded.Code), recorded.Body.String()
}
