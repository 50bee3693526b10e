package test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/groups"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/session"
)

const assuranceTimeout = "authentication_assurance_timeout"

func highAssurance(seconds int) lt.Object {
	return lt.Object{"is_high_assurance": true, assuranceTimeout: seconds}
}

// linkedGroupUsers are two identities of one account, each with a token that only it signed in for. The first is primary.
func linkedGroupUsers(w *lt.World, name string) (strong, weak groupUser) {
	w.T.Helper()
	identities := accountOf(w, name, name+"-weak")
	return groupUserOf(w, identities[0]), groupUserOf(w, identities[1])
}

// again signs in anew, in another session.
func (u groupUser) again() groupUser { return groupUserOf(u.w, u.Identity) }

// asksFor fails the test unless the reply is a refusal that asks for this identity's sign-in.
func asksFor(w *lt.World, reply lt.Reply, who groupUser, seconds float64) {
	w.T.Helper()
	asked := reply.Object.Object("authorization_parameters")
	if reply.Status != http.StatusForbidden || !slices.Equal(asked.Strings("session_required_identities"), []string{who.ID}) ||
		asked["prompt"] != "login" || asked["max_age"] != seconds || !strings.Contains(asked.String("session_message"), who.Username) {
		w.T.Errorf("got %d %s\nwant a sign-in as %s within %v s", reply.Status, reply.Body, who.Username, seconds)
	}
}

func groupAction(action string, who groupUser) lt.Object {
	return lt.Object{action: []lt.Object{{"identity_id": who.ID}}}
}

// The parts move the clock, so they take turns.
func TestHighAssuranceGroups(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		t.Run("timeout", func(t *testing.T) { assuranceLapses(t, w.In(t)) })
		t.Run("subgroups", func(t *testing.T) { assuranceInSubgroups(t, w.In(t)) })
		t.Run("clients", func(t *testing.T) { assuranceOfClients(t, w.In(t)) })
		if w.Database == lt.SQLite {
			t.Run("joining", func(t *testing.T) { assuranceOfJoining(t, w.In(t)) })
			t.Run("policy", func(t *testing.T) { assuranceIsSet(t, w.In(t)) })
			t.Run("projects", func(t *testing.T) { assuranceOfProjects(t, w.In(t)) })
		}
	})
}

func assuranceLapses(t *testing.T, w *lt.World) {
	kim, weak := linkedGroupUsers(w, "kim")
	id := kim.create(lt.Object{"name": "Patients", "description": "Hidden purpose", "policies": highAssurance(900)})
	kim.create(lt.Object{"name": "Seminar"})
	w.OK(kim.call(http.MethodPut, "/"+id+"/membership_fields", lt.Object{kim.ID: lt.Object{"city": "Hidden city"}}))
	equal(t, "through a linked identity", weak.groupNames(""), []string{"Seminar"})
	asksFor(w, weak.call(http.MethodGet, "/"+id, nil), kim, 900)

	w.Skip(10 * time.Minute)
	group := kim.get("/my_groups").Array[0]
	expiry := group.Object("session_timeouts").Object(kim.ID)
	ends, err := time.Parse(time.RFC3339, expiry.String("expire_time"))
	w.Must(err)
	left, _ := expiry["expires_in"].(float64)
	equal(t, "while it counts", []any{group["id"], group["enforce_session"], group["session_limit"], left > 0 && left <= 300, group["authorization_parameters"]},
		[]any{id, true, 900.0, true, nil})
	account, err := w.Directory.Account(t.Context(), kim.AccountID)
	w.Must(err)
	at := w.DB.Now()
	mine, err := w.Groups.Mine(t.Context(), groups.Caller{Account: account, Authentications: session.Authentications{{IdentityID: kim.ID, At: at}}}, groups.Active)
	w.Must(err)
	equal(t, "Until", []time.Time{mine[0].Until(), mine[1].Until()}, []time.Time{at.Add(15 * time.Minute), {}})

	w.Skip(ends.Sub(w.Now()) + time.Second)
	equal(t, "after expire_time", kim.groupNames("?statuses=active,invited,pending"), []string{"Seminar"})
	equal(t, "counts", kim.get("/statuses").Object[id], nil)
	all := kim.get("/my_groups?include=lapsed")
	group = all.Array[0]
	equal(t, "what lapsed", []any{
		group["id"], group["my_memberships"], wordMemberships(group.Objects("lapsed_memberships")), strings.Contains(all.Body, "Hidden"),
		group.Object("authorization_parameters").Strings("session_required_identities"), group.Object("session_timeouts").Object(kim.ID)["expires_in"],
	}, []any{id, []any{}, "kim active admin", false, []string{kim.ID}, 0.0})
	asksFor(w, kim.call(http.MethodDelete, "/"+id, nil), kim, 900)
	equal(t, "after a new sign-in", kim.again().groupNames(""), []string{"Patients", "Seminar"})
	equal(t, "in another session", kim.groupNames(""), []string{"Seminar"})
	stranger := newGroupUser(w, "stranger").call(http.MethodGet, "/"+id, nil)
	flatRefusal(w, stranger, 403, "private")
	equal(t, "what a stranger is asked for", stranger.Object["authorization_parameters"], nil)
}

func assuranceInSubgroups(t *testing.T, w *lt.World) {
	owner := newGroupUser(w, "owner")
	lee, weak := linkedGroupUsers(w, "lee")
	top := owner.create(lt.Object{"name": "A plain"})
	middle := owner.create(lt.Object{"name": "B hour", "parent_id": top, "policies": highAssurance(3600)})
	plain := owner.create(lt.Object{"name": "C plain", "parent_id": middle})
	strict := owner.create(lt.Object{"name": "D minutes", "parent_id": middle, "policies": highAssurance(600)})
	owner.do(strict, "add", lee.ID)
	equal(t, "at first", lee.groupNames(""), []string{"A plain", "B hour", "D minutes"})
	above := lee.get("/" + top)
	equal(t, "a plain group above", []any{above.Object["enforce_session"], len(above.Object.Object("session_timeouts"))}, []any{false, 1})

	w.Skip(11 * time.Minute)
	equal(t, "what a lapsed membership implies", lee.groupNames(""), nil)
	asksFor(w, lee.call(http.MethodGet, "/"+top, nil), lee, 600)
	owner.do(plain, "add", lee.ID, "role", "admin")
	equal(t, "by the easier way", lee.groupNames(""), []string{"A plain", "B hour", "C plain"})
	equal(t, "its source", lee.get("/" + top + "?include=my_memberships").Objects("my_memberships")[0].String("source_group_id"), plain)

	equal(t, "through a linked identity", weak.groupNames(""), []string{"C plain"})
	asksFor(w, weak.call(http.MethodPost, "/"+plain, groupAction("add", weak)), lee, 3600)
	asksFor(w, weak.call(http.MethodPost, "", lt.Object{"name": "Way in", "parent_id": plain}), lee, 3600)
	equal(t, "allowed to add", weak.get("/"+plain+"?include=allowed_actions").Object.Object("allowed_actions").Strings("add"), nil)

	// The primary identity does not get in by being made a new subgroup's admin.
	primary, second := linkedGroupUsers(w, "meg")
	owner.do(middle, "add", second.ID, "role", "admin")
	equal(t, "the founder", second.roster(second.create(lt.Object{"name": "E", "parent_id": middle})), "meg-weak active admin")
	equal(t, "the primary's groups", primary.groupNames(""), []string{"E"})
}

func assuranceOfClients(t *testing.T, w *lt.World) {
	ana := newGroupUser(w, "ana")
	robot := groupUser{w: w, token: w.OK(w.Token(lt.Hub, "client_credentials", "scope", globus.GroupsAll)).Access(globus.GroupsAll)}
	id := robot.create(lt.Object{"name": "Robots"})
	flatRefusal(w, robot.call(http.MethodPut, "/"+id+"/policies", highAssurance(900)), 403, "client identity")
	flatRefusal(w, robot.call(http.MethodPost, "", lt.Object{"name": "Mine", "policies": highAssurance(900)}), 403, "client identity")
	equal(t, "after the refusals", robot.groupNames(""), []string{"Robots"})

	w.OK(robot.call(http.MethodPost, "/"+id, lt.Object{"add": []lt.Object{{"identity_id": ana.ID, "role": "admin"}}}))
	w.OK(ana.call(http.MethodPut, "/"+id+"/policies", highAssurance(900)))
	refused := robot.call(http.MethodGet, "/"+id, nil)
	flatRefusal(w, refused, 403, "client identity")
	equal(t, "a client's groups, and what it is asked for", []any{robot.get("/my_groups").Body, refused.Object["authorization_parameters"]}, []any{"[]", nil})
	equal(t, "leaving a client as the only admin", ana.try(id, "leave", ana.ID), "LAST_ADMIN")

	plain := ana.create(lt.Object{"name": "Plain", "parent_id": ana.create(lt.Object{"name": "Between", "parent_id": id})})
	ana.do(plain, "add", lt.Hub.ID, "role", "admin")
	account, err := w.Directory.Account(t.Context(), ana.AccountID)
	w.Must(err)
	plan, err := w.Groups.PlanDeparture(t.Context(), account)
	w.Must(err)
	equal(t, "groups that her deletion would strand", len(plan.Stranded), 3)
	for group, want := range map[string]bool{id: false, plain: true} {
		others, err := w.Groups.HasOthers(t.Context(), group, account, true)
		w.Must(err)
		equal(t, "the client could manage a project through the group", others, want)
	}
	equal(t, "leaving a client as the only admin of a subgroup", ana.try(plain, "leave", ana.ID), "LAST_ADMIN")

	ana.do(id, "remove", lt.Hub.ID)
	equal(t, "bringing one in", []string{ana.try(id, "add", lt.Hub.ID), ana.try(id, "invite", lt.Hub.ID)}, []string{"ADD_NOT_ALLOWED", "ADD_NOT_ALLOWED"})
}

func assuranceOfJoining(t *testing.T, w *lt.World) {
	pia := newGroupUser(w, "pia")
	sam, weak := linkedGroupUsers(w, "sam")
	id := pia.create(lt.Object{"name": "Open", "policies": lt.Object{
		"is_high_assurance": true, "group_visibility": "authenticated", "group_members_visibility": "members", "join_requests": true,
	}})
	const usual = 28800
	act := func(action string) lt.Reply { return weak.call(http.MethodPost, "/"+id, groupAction(action, sam)) }
	asksFor(w, act("request_join"), sam, usual)
	equal(t, "who may ask", weak.get("/"+id+"?include=allowed_actions").Object.Object("allowed_actions").Strings("request_join"), []string{weak.ID})
	pia.do(id, "invite", sam.ID)
	asksFor(w, act("accept"), sam, usual)
	asksFor(w, act("decline"), sam, usual)
	asksFor(w, weak.call(http.MethodGet, "/"+id+"?include=my_memberships", nil), sam, usual)
	sam.do(id, "accept", sam.ID)
	fields := lt.Object{sam.ID: lt.Object{"city": "Hidden city"}}
	w.OK(sam.call(http.MethodPut, "/"+id+"/membership_fields", fields))
	asksFor(w, weak.call(http.MethodPut, "/"+id+"/membership_fields", fields), sam, usual)
	asksFor(w, weak.call(http.MethodGet, "/"+id+"?include=memberships", nil), sam, usual)

	// Being a member too gives the other identity nothing of the first's.
	pia.do(id, "add", weak.ID)
	asksFor(w, act("leave"), sam, usual)
	equal(t, "answers shown", strings.Contains(weak.get("/"+id+"?include=memberships,my_memberships").Body+weak.get("/"+id+"/membership_fields").Body, "Hidden"), false)
	pia.do(id, "change_role", sam.ID, "role", "manager")
	asksFor(w, weak.call(http.MethodPost, "/"+id, groupAction("remove", pia)), sam, usual)
}

func assuranceIsSet(t *testing.T, w *lt.World) {
	joe, weak := linkedGroupUsers(w, "joe")
	id := joe.create(lt.Object{"name": "Later"})
	set := func(by groupUser, policies lt.Object) lt.Reply {
		return by.call(http.MethodPut, "/"+id+"/policies", policies)
	}
	asksFor(w, weak.call(http.MethodPost, "", lt.Object{"name": "Never", "policies": highAssurance(900)}), joe, 900)
	asksFor(w, set(weak, highAssurance(900)), joe, 900)
	equal(t, "after the refusals", weak.groupNames(""), []string{"Later"})
	w.OK(set(joe, highAssurance(900)))
	asksFor(w, set(weak, lt.Object{"is_high_assurance": false}), joe, 900)

	w.Skip(2 * time.Minute)
	asksFor(w, set(joe, highAssurance(0)), joe, 60)
	joe = joe.again()
	w.OK(set(joe, highAssurance(0)))
	equal(t, "the limit of a timeout of zero", joe.get("/" + id).Object["session_limit"], any(60.0))
	w.Skip(time.Minute)
	equal(t, "a minute on", joe.groupNames(""), nil)
	w.OK(set(joe.again(), lt.Object{"is_high_assurance": false}))
	equal(t, "once it is off", weak.groupNames(""), []string{"Later"})
}

func assuranceOfProjects(t *testing.T, w *lt.World) {
	dev, weak := linkedGroupUsers(w, "dev")
	group := dev.create(lt.Object{"name": "Admins", "policies": highAssurance(900)})
	manager := func(u groupUser) string {
		return loginAs(w, u.Identity, lt.Portal, globus.ManageProjects).Access(globus.ManageProjects)
	}
	fresh, linked := manager(dev), manager(weak)
	create := func(token, kind, path string, fields lt.Object) lt.Reply {
		return w.Call(token, http.MethodPost, "/v2/api/"+path, lt.Object{kind: fields})
	}
	wanted := lt.Object{"display_name": "Vault", "contact_email": "vault@example.edu", "admin_group_ids": []string{group}}
	asksFor(w, create(linked, "project", "projects", wanted), dev, 900)
	project := create(fresh, "project", "projects", wanted).Object.Object("project").String("id")
	newClient := lt.Object{"name": "Vault app", "project": project, "public_client": false}
	client := create(fresh, "client", "clients", newClient).Object.Object("client").String("id")
	newPolicy := lt.Object{"project_id": project, "display_name": "Policy", "description": "Ours"}
	policy := create(fresh, "policy", "policies", newPolicy).Object.Object("policy").String("id")
	scope := create(fresh, "scope", "clients/"+client+"/scopes", lt.Object{"name": "Open", "description": "It", "scope_suffix": "open"}).Objects("scopes")[0].String("id")

	for _, path := range []string{"projects/" + project, "clients/" + client, "policies/" + policy, "scopes/" + scope} {
		w.OK(w.Get(fresh, "/v2/api/"+path))
		asksFor(w, w.Call(linked, http.MethodDelete, "/v2/api/"+path, nil), dev, 900)
	}
	asksFor(w, create(linked, "client", "clients", newClient), dev, 900)
	asksFor(w, create(linked, "policy", "policies", newPolicy), dev, 900)
	equal(t, "projects listed", len(w.OK(w.Get(linked, "/v2/api/projects")).Objects("projects")), 0)

	w.Must(w.Reconfigure(func(c *config.Config) {
		c.Developers.Who, c.Developers.Groups = config.RegisterListed, []string{group}
	}))
	asksFor(w, create(linked, "project", "projects", lt.Object{"display_name": "Own", "contact_email": "a@example.edu", "admin_ids": []string{weak.ID}}), dev, 900)

	// Deleting the account, and copying it, go by what is stored.
	account, err := w.Directory.Account(t.Context(), dev.AccountID)
	w.Must(err)
	plan, err := w.Personal.PlanDeletion(t.Context(), account)
	w.Must(err)
	equal(t, "projects stranded, and groups emptied", []int{len(plan.Projects.Stranded), len(plan.Groups.Emptied)}, []int{1, 1})
	dev.do(group, "add", newGroupUser(w, "colleague").ID)
	equal(t, "deleting a group's only admin is refused", refusal.Is(w.Personal.Delete(t.Context(), account.ID), refusal.Conflict), true)
	held, err := w.Personal.TakeCopy(t.Context(), account, nil)
	w.Must(err)
	equal(t, "groups and projects in a copy", []int{len(held.Groups), len(held.Projects)}, []int{1, 0})
}

// Whatever is refused to a stranger in groupRouteTable is refused to one whose membership has lapsed, with the way to sign in.
func TestGroupRoutesAgainstALapsedAdmin(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	stage := newGroupStage(w)
	w.Must(w.DB.Exec(t.Context(), `UPDATE groups SET high_assurance = TRUE, assurance_seconds = 60`))
	w.Skip(time.Minute)
	for _, row := range groupRouteTable {
		want := strings.Fields(row.want)
		if want[1] != "403" || !strings.Contains(row.request, "{id}") || strings.Contains(row.request, "subscription") {
			continue
		}
		parts := append(strings.SplitN(row.request, " ", 3), "")
		events := w.Count("audit_events")
		status, reply := stage.send("admin", parts[0], parts[1], parts[2])
		asks := strings.Contains(reply, "Sign in as admin@") || strings.Contains(reply, `"session_required_identities":["`+stage.ids["admin"])
		tells := slices.ContainsFunc([]string{"Hidden purpose", "Hidden subgroup", "bystander@", "mailbox@"}, func(secret string) bool { return strings.Contains(reply, secret) })
		equal(t, row.request+": status, asks, tells, writes", []any{status, asks, tells, w.Count("audit_events") != events}, []any{"403", true, false, false})
	}
}
