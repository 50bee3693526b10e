package registry

import (
	"slices"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

// AuthServerID is the client that stands for Lanyard's own API. It has no
// secret, so nobody can act as it.
const AuthServerID = "b8f1a0de-52c7-4a6e-9d34-7c0a51e6a07b"

// GroupsServerID stands for the Groups API in the same way.
const GroupsServerID = "5c2e9f47-81ab-4d03-b6f5-3e7a9d10c864"

// The scopes of OpenID Connect.
const (
	OpenID  = "openid"
	Profile = "profile"
	Email   = "email"
	// OfflineAccess asks for refresh tokens, and names no resource.
	OfflineAccess = "offline_access"
)

// The scopes that ask for claims about a person's groups and affiliations.
const (
	Groups       = "groups"
	WLCGGroups   = "wlcg.groups"
	Entitlements = "entitlements"
	Affiliation  = "eduperson_scoped_affiliation"
)

// ClaimScopes lists them.
var ClaimScopes = []string{Groups, WLCGGroups, Entitlements, Affiliation}

const passedOn = "The services that it uses for you may be told too."

// Operate is the scope of the operator API.
const Operate = "urn:globus:auth:scope:auth.globus.org:operate"

var builtinScopes = []config.Scope{
	{String: OpenID, Name: "Know who you are", Description: "An identifier for you, and for each of your linked identities."},
	{String: Profile, Name: "See your name, username and organization"},
	{String: Email, Name: "See your email address"},
	{String: globus.ViewIdentities, Name: "Look up people's identities"},
	{String: globus.ViewIdentitySet, Name: "See the usernames and profiles of your linked identities"},
	{String: globus.ViewConsents, Name: "See what you have allowed other apps to do"},
	{String: globus.ViewAuthentications, Name: "See how and when you signed in"},
	{String: globus.ViewClients, Name: "See the apps you have registered"},
	{String: globus.ViewClientsAndScopes, Name: "See the apps and scopes you have registered"},
	{String: globus.ManageProjects, Name: "Manage your projects, and the apps registered in them"},
	{String: Operate, Name: "Act as an operator of this service", Description: "Only if you are one. It can then change providers, and end anyone's access."},
	{String: globus.ManageConsents, Name: "See and revoke what you have allowed other apps to do"},
	{String: globus.ManagePrivacy, Name: "Hide or show your profile"},
	{String: Groups, Name: "See the identifiers of your groups", Description: passedOn},
	{String: WLCGGroups, Name: "See which collaborations you belong to", Description: passedOn},
	{String: Entitlements, Name: "See your groups, and your role in each", Description: passedOn},
	{String: Affiliation, Name: "See your affiliation with your institution, such as staff or student", Description: passedOn},
}

// BuiltinScopes lists the scopes of Lanyard's own API.
func BuiltinScopes() []string {
	names := make([]string, len(builtinScopes))
	for i, builtin := range builtinScopes {
		names[i] = builtin.String
	}
	return names
}

var groupsScopes = []config.Scope{
	{String: globus.GroupsAll, Name: "See and manage your groups"},
	{String: globus.MyGroups, ID: globus.MyGroupsID, Name: "See which groups you belong to"},
	{String: globus.MyGroupsMisspelt, Name: "See which groups you belong to"},
}

// builtinServers are the resource servers that Lanyard itself runs.
func builtinServers(site *config.Config) []config.Client {
	server := func(id, name, resourceServer, uri string, scopes []config.Scope) config.Client {
		scopes = slices.Clone(scopes)
		for i := range scopes {
			scopes[i].AllowsRefresh = true
		}
		return config.Client{
			ID: id, Name: name, ResourceServer: resourceServer, Scopes: scopes, IDTokenAlgorithm: keyring.RS256, Rotation: config.RotateNever,
			Protocol: config.Protocol{ResourceURIs: []string{uri}},
		}
	}
	return []config.Client{
		server(AuthServerID, site.SiteName, globus.AuthServer, site.Issuer, builtinScopes),
		server(GroupsServerID, site.SiteName+" Groups", globus.GroupsServer, site.Issuer+"/v2/groups", groupsScopes),
	}
}

// CommandLineID is the client that lanyard login uses.
const CommandLineID = "7d1c9b52-3e6a-4f08-a4d7-5b2e8c90f1a3"

var commandLine = config.Client{
	ID: CommandLineID, Name: "Lanyard command line", Public: true, IDTokenAlgorithm: keyring.RS256, Rotation: config.RotateWithOverlap,
	Protocol: config.Protocol{DeviceFlow: true, GrantTypes: []string{GrantRefresh}},
}

// cliTemplate is declared under compat.globus_cli.
var cliTemplate = config.Client{
	ID: globus.CLITemplateID, Name: globus.CLIName, Public: true, IDTokenAlgorithm: keyring.RS256, Rotation: config.RotateWithOverlap,
}

// ParseScopes reads the scope and access_type parameters, either of which can ask
// for refresh tokens. It takes out offline_access, the OpenID Connect scopes for claims
// that no identity here has, and the request for the WLCG format, which is the server's to choose.
func ParseScopes(text, accessType string) (asked scope.List, offline bool, err error) {
	if offline = accessType == "offline"; !offline && accessType != "online" && accessType != "" {
		return nil, false, refusal.New(refusal.InvalidRequest, "The access_type must be online or offline.")
	}
	asked, err = scope.Parse(text)
	if err != nil {
		return nil, false, refusal.New(refusal.InvalidScope, "The scope parameter is not valid: %v.", err)
	}
	asked = slices.DeleteFunc(asked, func(node scope.Node) bool {
		offline = offline || node.Name == OfflineAccess
		return node.Name == OfflineAccess || slices.Contains([]string{"address", "phone", "wlcg", "wlcg:1.0"}, node.Name)
	})
	return asked, offline, nil
}
