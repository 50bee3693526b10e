package api

import (
	"net/http"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/groups"
)

// Tests hold these tables to the routes, and to every reply that any test is given.

var openToAnyone = []string{"createClient"}

func sections() []section {
	return []section{
		{tag: "Identities", operations: identityOperations(), about: "Any token for auth.globus.org, or a client's credentials, unless a route says more."},
		{tag: "Developers", operations: developerOperations(), about: "A token with manage_projects, or a client acting on itself. " +
			"view_clients and view_clients_and_scopes can read."},
		{tag: "Groups", operations: groupOperations(), isGroups: true, about: "A token for groups.api.globus.org with the scope all. " +
			"The caller acts as all of their linked identities."},
		{tag: "Operators", operations: operatorOperations(), about: "An operator's token with the scope operate, issued to a client from the configuration " +
			"file; or the credentials of a client that is itself an operator."},
	}
}

func identityOperations() []operation {
	const include, ids = "include: identity_provider adds the providers.", "ids: Up to 500 UUIDs, joined by commas."
	one, fields := keyed{"identity": identityView{}}, keyed{"identity": identityFields{}}
	consents := keyed{"consents": []consentView{}}
	return []operation{
		{route: "GET /v2/api/identities", id: "findIdentities", summary: "Look identities up. Those not found are left out.",
			query: []string{ids, "usernames: In place of ids.", "provision: false keeps unknown usernames from being given ids.", include},
			reply: keyed{"identities": []identityView{}, "included?": providersView{}}},
		{route: "GET /v2/api/identities/{id}", id: "getIdentity", summary: "Read an identity.", query: []string{include},
			reply: keyed{"identity": identityView{}, "included?": providersView{}}},
		{route: "POST /v2/api/identities", id: "createIdentity", summary: "Provision an identity. Only for its provider's own client.", body: fields, reply: one},
		{route: "PUT /v2/api/identities/{id}", id: "updateIdentity", summary: "Change an identity. Only for its provider's own client.", body: fields, reply: one},
		{route: "DELETE /v2/api/identities/{id}", id: "closeIdentity", summary: "Close an identity for good. Only for its provider's own client.", reply: one},
		{route: "PUT /v2/api/identities/{id}/privacy", id: "setPrivacy", summary: "Hide or show one's own profile. Needs the scope manage_privacy.",
			body: keyed{"identity": keyed{"private": false}}, reply: one},
		{route: "GET /v2/api/identities/{id}/consents", id: "listConsents", summary: "List one's own consents to the calling client.",
			query: []string{"all: true lists those to every app, and needs the scope view_consents."}, reply: consents},
		{route: "DELETE /v2/api/identities/{id}/consents", id: "withdrawApp", summary: "Withdraw all that an app was allowed. Needs the scope manage_consents.",
			query: []string{"client_id: The app."}, reply: consents},
		{route: "DELETE /v2/api/identities/{id}/consents/{consent}", id: "withdrawConsent",
			summary: "Withdraw a root or an optional branch. Needs the scope manage_consents.", reply: keyed{"consent": consentView{}}},
		{route: "GET /v2/api/identity_providers", id: "findProviders", summary: "Look identity providers up.",
			query: []string{ids, "domains: In place of ids."}, reply: providersView{}},
	}
}

// onOne describes reading, changing and deleting one thing.
func onOne(path, noun, name string, fields, view any) []operation {
	reply := keyed{noun: view}
	return []operation{
		{route: "GET " + path, id: "get" + name, summary: "Read a " + noun + ".", reply: reply},
		{route: "PUT " + path, id: "update" + name, summary: "Change a " + noun + ".", body: keyed{noun: fields}, reply: reply},
		{route: "DELETE " + path, id: "delete" + name, summary: "Delete a " + noun + ".", reply: reply},
	}
}

func developerOperations() []operation {
	const client = "/v2/api/clients/{id}"
	credential, scopes := keyed{"credential": credentialView{}}, keyed{"scopes": []scopeView{}}
	operations := []operation{
		{route: "GET /v2/api/projects", id: "listProjects", summary: "List one's own projects.", reply: keyed{"projects": []projectView{}}},
		{route: "POST /v2/api/projects", id: "createProject", summary: "Create a project.", body: keyed{"project": projectFields{}}, reply: keyed{"project": projectView{}}},
		{route: "GET /v2/api/clients", id: "listClients", summary: "List one's own clients, or find one by its DNS name.",
			query: []string{"project_id: Only this project's.", "fqdn: A DNS name. The reply then has client too."},
			reply: keyed{"clients": []clientView{}, "client?": clientView{}}},
		{route: "POST /v2/api/clients", id: "createClient", summary: "Register a client, a child of the calling client, or an instance of a template.",
			body: keyed{"client": clientFields{}}, reply: keyed{"client": clientView{}, "included?": keyed{"client_credential": credentialView{}}}},
		{route: "GET " + client + "/credentials", id: "listCredentials", summary: "List a client's secrets, without their text.", reply: keyed{"credentials": []credentialView{}}},
		{route: "POST " + client + "/credentials", id: "createCredential", summary: "Make a secret. It is shown only in this reply.",
			body: keyed{"credential": credentialFields{}}, reply: credential},
		{route: "DELETE " + client + "/credentials/{credential}", id: "deleteCredential", summary: "Delete a secret, and end the tokens that rest on it.", reply: credential},
		{route: "GET " + client + "/scopes", id: "listClientScopes", summary: "List a client's scopes.", reply: scopes},
		{route: "POST " + client + "/scopes", id: "createScope", summary: "Create a scope. The reply has it under both keys.",
			body: keyed{"scope": scopeFields{}}, reply: keyed{"scope": scopeView{}, "scopes": []scopeView{}}},
		{route: "GET " + client + "/scopes/{scope}", id: "getClientScope", summary: "Read one of a client's scopes.", reply: keyed{"scope": scopeView{}}},
		{route: "GET /v2/api/scopes", id: "listScopes", summary: "List one's own scopes, or look others up.",
			query: []string{"ids: UUIDs, joined by commas.", "scope_strings: In place of ids."}, reply: scopes},
		{route: "GET /v2/api/policies", id: "listPolicies", summary: "List one's own policies.", reply: keyed{"policies": []authPolicyView{}}},
		{route: "POST /v2/api/policies", id: "createPolicy", summary: "Create a policy.", body: keyed{"policy": authPolicyFields{}}, reply: keyed{"policy": authPolicyView{}}},
	}
	operations = append(operations, onOne("/v2/api/projects/{id}", "project", "Project", projectFields{}, projectView{})...)
	operations = append(operations, onOne(client, "client", "Client", clientFields{}, clientView{})...)
	operations = append(operations, onOne("/v2/api/scopes/{id}", "scope", "Scope", scopeFields{}, scopeView{})...)
	return append(operations, onOne("/v2/api/policies/{id}", "policy", "Policy", authPolicyFields{}, authPolicyView{})...)
}

func groupOperations() []operation {
	const group = "/v2/groups/{id}"
	extras := []string{
		"include: Any of memberships, my_memberships, policies, allowed_actions and child_ids, joined by commas.",
		"statuses: Only memberships with these.", "q: Only memberships with this in their username.",
		"limit: The size of a page of memberships, up to 5,000.", "marker: The next_marker of the page before.",
	}
	actions, results := keyed{}, keyed{"errors?": map[string][]memberFailureView{}}
	for _, action := range groups.Actions {
		actions[string(action)+"?"], results[string(action)+"?"] = []memberActionInput{}, []membershipView{}
	}
	fields, preferences := map[string]map[string]string{}, map[string]struct {
		AllowAdd bool `json:"allow_add"`
	}{}
	return []operation{
		{route: "GET /v2/groups/my_groups", id: "listMyGroups", summary: "List one's own groups. The scope view_my_groups_and_memberships will do.",
			query: []string{"statuses: Those of one's memberships; active unless given.",
				"include: With lapsed, also the groups where high assurance needs a new sign-in."}, reply: []groupView{}},
		{route: "POST /v2/groups", id: "createGroup", summary: "Create a group, and become its admin.", body: newGroupInput{}, reply: groupView{}, status: http.StatusCreated},
		{route: "GET /v2/groups/statuses", id: "countMemberships", summary: "Count memberships by status, for each group that one manages.", reply: map[string]map[string]int{}},
		{route: "GET " + group, id: "getGroup", summary: "Read a group.", query: extras, reply: groupView{}},
		{route: "PUT " + group, id: "updateGroup", summary: "Change a group.", query: extras, body: groupTextsInput{}, reply: groupView{}},
		{route: "DELETE " + group, id: "deleteGroup", summary: "Delete a group.", reply: groupView{}},
		{route: "POST " + group, id: "actOnMemberships", summary: "Act on memberships. Entries that fail are under errors.", body: actions, reply: results},
		{route: "GET " + group + "/children", id: "listSubgroups", summary: "List a group's subgroups.", query: extras, reply: keyed{"children": []groupView{}}},
		{route: "GET " + group + "/policies", id: "getGroupPolicies", summary: "Read a group's policies.", reply: groupPoliciesView{}},
		{route: "PUT " + group + "/policies", id: "setGroupPolicies", summary: "Change a group's policies.", body: groupPoliciesInput{}, reply: groupPoliciesView{}},
		{route: "GET " + group + "/membership_fields", id: "getMembershipFields", summary: "Read one's own sign-up fields, by identity id.", reply: fields},
		{route: "PUT " + group + "/membership_fields", id: "setMembershipFields", summary: "Change one's own sign-up fields.", body: fields, reply: fields},
		{route: "GET /v2/preferences", id: "getPreferences", summary: "Read whether each of one's identities may be added to groups.", reply: preferences},
		{route: "PUT /v2/preferences", id: "setPreferences", summary: "Change that.", body: preferences, reply: preferences},
		{route: "GET /v2/subscription_info/{id}", id: "getSubscription", summary: "Always 404: there are no subscriptions.",
			reply: flatErrorView{}, status: http.StatusNotFound},
		{route: "PUT " + group + "/subscription_admin_verified", id: "verifySubscription", summary: "Always 403: there are no subscriptions.",
			reply: flatErrorView{}, status: http.StatusForbidden},
	}
}

func operatorOperations() []operation {
	const at = " /v2/api/operator/"
	search := []string{"q: Text to look for. The first 50 matches are returned."}
	provider, draft := keyed{"provider": ownProviderDetail{}}, keyed{"provider": providerDraft{}}
	look := keyed{"branding": lookView{}}
	filter := []string{
		"person: A username, or an identity's id.", "client: A client's id or name.", "action: An action.", "address: A network address.",
		"request_id: A request id.", "from: A date or a time.", "until: A date or a time.", "warnings: true gives only warnings.",
	}
	return []operation{
		{route: "GET" + at + "providers", id: "listOwnProviders", summary: "List the providers.", reply: keyed{"providers": []ownProviderView{}}},
		{route: "POST" + at + "providers", id: "addProvider", summary: "Add a provider. Its settings are an object, or YAML text.", body: draft, reply: provider},
		{route: "GET" + at + "providers/{id}", id: "getProvider", summary: "Read a provider, by id or slug.", reply: provider},
		{route: "PUT" + at + "providers/{id}", id: "saveProvider", summary: "Replace a provider's settings, and enable it.", body: draft, reply: provider},
		{route: "DELETE" + at + "providers/{id}", id: "disableProvider", summary: "Stop sign-ins at a provider.", reply: provider},
		{route: "POST" + at + "providers/{id}/check", id: "checkProvider", summary: "Reach a provider.", reply: keyed{"check": checkView{}}},
		{route: "GET" + at + "domains", id: "listDomains", summary: "List domains, the contested ones first.", query: search, reply: keyed{"domains": []domainView{}}},
		{route: "PUT" + at + "domains/{name}", id: "moveDomain", summary: "Give a domain, and the identities in it, to a provider.",
			body: keyed{"domain": keyed{"holder": "", "taken_from?": ""}}, reply: keyed{"domain": domainView{}}},
		{route: "GET" + at + "identities", id: "findPeople", summary: "Find identities by username or id.", query: search, reply: keyed{"identities": []identityView{}}},
		{route: "GET" + at + "identities/{id}", id: "getPerson", summary: "Read an identity, and what it opens.", reply: personDetail{}},
		{route: "DELETE" + at + "identities/{id}", id: "closePerson", summary: "Close an identity for good.", reply: personDetail{}},
		{route: "DELETE" + at + "identities/{id}/second_factors", id: "clearSecondFactors", summary: "Remove every second factor of its account.", reply: personDetail{}},
		{route: "POST" + at + "identities/{id}/end_access", id: "endAccess", summary: "End every session, consent and token of its account.", reply: personDetail{}},
		{route: "PUT" + at + "identities/{id}/role", id: "addOperator", summary: "Make an identity an operator.", reply: personDetail{}},
		{route: "DELETE" + at + "identities/{id}/role", id: "removeOperator", summary: "Take the role away.", reply: personDetail{}},
		{route: "GET" + at + "clients", id: "findClients", summary: "Find clients by name, DNS name or id.", query: search, reply: keyed{"clients": []anyClientView{}}},
		{route: "PUT" + at + "clients/{id}", id: "changeClient", summary: "Disable or enable a client, or give it a DNS name.",
			body: keyed{"client": keyed{"enabled?": false, "resource_server?": ""}}, reply: keyed{"client": anyClientView{}}},
		{route: "GET" + at + "branding/{id}", id: "getBranding", summary: "Read the branding of a client, or of site.", reply: look},
		{route: "PUT" + at + "branding/{id}", id: "setBranding", summary: "Replace a branding whole.", body: keyed{"branding": config.Branding{}}, reply: look},
		{route: "DELETE" + at + "branding/{id}", id: "removeBranding", summary: "Remove a branding.", reply: look},
		{route: "GET" + at + "events", id: "findEvents", summary: "Search the audit log, newest first.", reply: eventPage{},
			query: append([]string{"limit: The size of a page, up to 1,000.", "marker: The marker of the page before."}, filter...)},
		{route: "GET" + at + "events/export", id: "exportEvents", summary: "Download all that a search finds.", files: []string{"text/csv", "application/jsonl"},
			query: append([]string{"format: csv, or jsonl, the default."}, filter...)},
	}
}
