// Package globus holds the names that Globus clients hard-code. They are
// protocol constants: lookup keys that look like hosts, and are never contacted.
package globus

import (
	"slices"
	"strings"
)

const (
	// AuthServer is the resource server name of Lanyard's own API.
	AuthServer = "auth.globus.org"
	// GroupsServer is that of the Groups API.
	GroupsServer = "groups.api.globus.org"
	// ClientDomain is the namespace of client identities.
	ClientDomain = "clients.auth.globus.org"
	// DependentGrant is the grant type by which a service acts for its caller.
	DependentGrant = "urn:globus:auth:grant_type:dependent_token"
	// IdentityPrincipal starts an identity's entry in an access list.
	IdentityPrincipal = "urn:globus:auth:identity:"
	// GroupPrincipal starts a group's.
	GroupPrincipal = "urn:globus:groups:id:"
	// CLITemplateID is the client of which each installation of the Globus CLI makes an instance.
	CLITemplateID = "95fdeba8-fac2-42bd-a357-e068d82ff78e"
	// CLIName is what people know that client as.
	CLIName = "Globus CLI"

	scopeURN = "urn:globus:auth:scope:"
	scopeURL = "https://auth.globus.org/scopes/"
)

// The scopes of Lanyard's own API, beyond those of OpenID Connect.
const (
	ViewIdentities       = scopeURN + AuthServer + ":view_identities"
	ViewIdentitySet      = scopeURN + AuthServer + ":view_identity_set"
	ViewConsents         = scopeURN + AuthServer + ":view_consents"
	ViewAuthentications  = scopeURN + AuthServer + ":view_authentications"
	ViewClients          = scopeURN + AuthServer + ":view_clients"
	ViewClientsAndScopes = scopeURN + AuthServer + ":view_clients_and_scopes"
	ManageProjects       = scopeURN + AuthServer + ":manage_projects"
)

// Scopes that Globus does not have. They are spelled like the others of their server.
const (
	ManageConsents = scopeURN + AuthServer + ":manage_consents"
	ManagePrivacy  = scopeURN + AuthServer + ":manage_privacy"
)

// The scopes of the Groups API.
const (
	GroupsAll = scopeURN + GroupsServer + ":all"
	MyGroups  = scopeURN + GroupsServer + ":view_my_groups_and_memberships"
	// MyGroupsMisspelt is how the JavaScript SDK asks for MyGroups.
	MyGroupsMisspelt = scopeURN + GroupsServer + ":view_my_groups_and_membership"
	// MyGroupsID is the id by which guides tell services to depend on MyGroups.
	MyGroupsID = "73320ffe-4cb4-4b25-a0a3-83d53d59ce4f"
)

// ScopeURN spells a scope of a resource server that has a DNS name.
func ScopeURN(server, suffix string) string { return scopeURN + server + ":" + suffix }

// ScopeURL spells a scope of a resource server known only by its client id.
func ScopeURL(clientID, suffix string) string { return scopeURL + clientID + "/" + suffix }

// hostedScopes start the scopes of Transfer, Search, Timers, Flows and Compute.
var hostedScopes = []string{
	ScopeURN("transfer.api.globus.org", ""),
	ScopeURN("search.api.globus.org", ""),
	ScopeURL("524230d7-ea86-4a52-8312-86065a9e0417", ""),
	ScopeURL("eec9b274-0c81-4334-bdc2-54e90e689b9a", ""),
	ScopeURL("facd7ccc-c5f4-42aa-916b-a0e270e2c2a9", ""),
}

// IsHosted reports whether a scope is that of a service that Globus runs, and Lanyard does not.
func IsHosted(scope string) bool {
	return slices.ContainsFunc(hostedScopes, func(prefix string) bool { return strings.HasPrefix(scope, prefix) })
}
