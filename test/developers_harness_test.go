package test

import (
	"maps"
	"slices"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/identity"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const (
	ownRedirect = "https://own.example.net/callback"
	teamContact = "team@example.net"
	noSuchUUID  = "00000000-0000-4000-8000-00000000ffff"
)

func withGlobusCLI(c *config.Config) { c.Compat.GlobusCLI = true }

// builder is someone with a token for the developer API, and a project.
type builder struct {
	*lt.World
	who            *identity.Identity
	token, project string
}

func newBuilder(w *lt.World, name string) builder {
	w.T.Helper()
	b := builderAs(w, accountOf(w, name)[0])
	b.project = b.newProject()
	return b
}

func builderAs(w *lt.World, who *identity.Identity) builder {
	w.T.Helper()
	return builder{World: w, who: who, token: loginAs(w, who, lt.Portal, globus.ManageProjects).Access(globus.ManageProjects)}
}

func (b builder) call(method, path string, body any) lt.Reply {
	return b.Call(b.token, method, "/v2/api"+path, body)
}

// send wraps the fields, later ones over earlier ones, in an object with the key.
func (b builder) send(method, path, key string, fields ...lt.Object) lt.Reply {
	merged := lt.Object{}
	for _, some := range fields {
		maps.Copy(merged, some)
	}
	return b.call(method, path, lt.Object{key: merged})
}

func (b builder) made(method, path, key string, fields ...lt.Object) lt.Object {
	b.T.Helper()
	return b.OK(b.send(method, path, key, fields...)).Object.Object(key)
}

func (b builder) read(path, key string) lt.Object {
	b.T.Helper()
	return b.OK(b.call("GET", path, nil)).Object.Object(key)
}

func (b builder) projectFields() lt.Object {
	return lt.Object{"display_name": "Ice Cores", "contact_email": teamContact, "admin_ids": []string{b.who.ID}}
}

func (b builder) newProject(fields ...lt.Object) string {
	b.T.Helper()
	return b.made("POST", "/projects", "project", slices.Insert(fields, 0, b.projectFields())...).String("id")
}

func (b builder) clientFields(clientType registry.ClientType) lt.Object {
	return lt.Object{"name": "Core Viewer", "project": b.project, "client_type": clientType, "redirect_uris": []string{ownRedirect}}
}

// newClient gives a confidential client a secret too.
func (b builder) newClient(clientType registry.ClientType, fields ...lt.Object) lt.Client {
	b.T.Helper()
	made := b.made("POST", "/clients", "client", slices.Insert(fields, 0, b.clientFields(clientType))...)
	client := lt.Client{ID: made.String("id"), Redirect: ownRedirect}
	if made["public_client"] == false {
		client.Secret = b.newSecret(client).String("secret")
	}
	return client
}

func (b builder) newSecret(client lt.Client) lt.Object {
	b.T.Helper()
	return b.made("POST", "/clients/"+client.ID+"/credentials", "credential", lt.Object{"name": "server"})
}

func scopeFields(suffix string) lt.Object {
	return lt.Object{"name": "Cut " + suffix, "description": "With a saw.", "scope_suffix": suffix}
}

func (b builder) newScope(server lt.Client, suffix string, fields ...lt.Object) (id, spelled string) {
	b.T.Helper()
	made := b.made("POST", "/clients/"+server.ID+"/scopes", "scope", slices.Insert(fields, 0, scopeFields(suffix))...)
	return made.String("id"), made.String("scope_string")
}

func (b builder) scopeID(spelled string) string {
	b.T.Helper()
	return b.OK(b.call("GET", "/scopes?scope_strings="+spelled, nil)).Objects("scopes")[0].String("id")
}

func (b builder) policyFields() lt.Object {
	return lt.Object{"project_id": b.project, "display_name": "Staff only", "description": "For the freezer."}
}

func dependingOn(scopeID string, optional, refresh bool) lt.Object {
	return lt.Object{"dependent_scopes": []lt.Object{{"scope": scopeID, "optional": optional, "requires_refresh_token": refresh}}}
}

// newInstance is what the Globus CLI does at its first login.
func newInstance(w *lt.World, templateID string) lt.Client {
	w.T.Helper()
	credential := w.OK(askForInstance(w, templateID)).Object.Object("included").Object("client_credential")
	return lt.Client{ID: credential.String("client"), Secret: credential.String("secret"), Redirect: "http://localhost:9"}
}

func askForInstance(w *lt.World, templateID string) lt.Reply {
	return w.Call("", "POST", "/v2/api/clients", lt.Object{"client": lt.Object{"template_id": templateID, "name": "Trust me"}})
}

// storedGroup makes a group with these active members.
func storedGroup(w *lt.World, memberIDs ...string) string {
	w.T.Helper()
	id := uuid.NewString()
	w.Must(w.DB.Exec(w.T.Context(), `INSERT INTO groups (id, name) VALUES ($1, 'Drill Team')`, id))
	for _, member := range memberIDs {
		w.Must(w.DB.Exec(w.T.Context(), `INSERT INTO memberships (group_id, identity_id, status) VALUES ($1, $2, 'active')`, id, member))
	}
	return id
}

// refusalCase spoils a valid object with some fields.
type refusalCase struct {
	fields lt.Object
	status int
	words  string
}

func (b builder) refusesEach(method, path, key string, valid lt.Object, cases []refusalCase) {
	b.T.Helper()
	codes := map[int]string{400: "invalid_request", 403: "forbidden", 404: "not_found", 409: "conflict"}
	events := b.Count("audit_events")
	for _, c := range cases {
		b.Refused(b.send(method, path, key, valid, c.fields), c.status, codes[c.status], c.words)
	}
	b.Refused(b.call(method, path, valid), 400, "invalid_request", "Wrap the fields in an object named "+key)
	b.Refused(b.call(method, path, "{"), 400, "invalid_request", "not valid JSON")
	equal(b.T, "audit events after refusals", b.Count("audit_events"), events)
}
