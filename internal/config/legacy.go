package config

import (
	"cmp"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/scope"
)

// Legacy is the addresses and names of an older service, whose clients go on using them.
type Legacy struct {
	// The paths start with a slash, and do not end with one. With none there is no facade.
	AuthorizePaths, TokenPaths []string
	// Clients maps old client ids to ours.
	Clients map[string]string
	// Scopes are in the file's order.
	Scopes []LegacyScope
	// DefaultScopes are asked for by an authorization request that names none.
	DefaultScopes []string
	// RefreshTokens asks for offline access, for an older service that gave it unasked.
	RefreshTokens bool
}

// LegacyScope is an old name for one or more of our scopes.
type LegacyScope struct {
	Old string
	New []string
}

var (
	legacyPath = regexp.MustCompile(`^(/[A-Za-z0-9._~-]+)+$`)
	// oldName is what can be told apart in a scope parameter.
	oldName = regexp.MustCompile(`^[!-+\--~]+$`)
)

func readLegacy(v value, c *Config) Legacy {
	m := v.mapping("authorize_path", "token_path", "clients", "scopes", "default_scopes", "refresh_tokens")
	if v.blank() {
		return Legacy{}
	}
	taken := claims{}
	return Legacy{
		AuthorizePaths: readLegacyPaths(m.require("authorize_path"), taken),
		TokenPaths:     readLegacyPaths(m.require("token_path"), taken),
		Clients:        readLegacyClients(m.get("clients"), c.Clients),
		Scopes:         readLegacyScopes(m.get("scopes")),
		DefaultScopes:  readEach(m.get("default_scopes"), func(v value) string { return checkOldScope(v, v.text()) }),
		RefreshTokens:  m.get("refresh_tokens").boolean(false),
	}
}

func readLegacyPaths(list value, taken claims) []string {
	refuseEmpty(list)
	return readEach(list, func(v value) string {
		text := v.text()
		at := strings.TrimSuffix(text, "/")
		if text != "" && (!legacyPath.MatchString(at) || path.Clean(at) != at) {
			v.refuse("%q is not a path such as /oauth/token, with no host, query or pattern", text)
			return ""
		}
		taken.claim(v, at)
		return at
	})
}

func refuseEmpty(list value) {
	if list.given() && (list.blank() || len(list.node.Content) == 0 && list.node.Value == "") {
		list.refuse("has no value; give it one, or remove it")
	}
}

// readLegacyClients allows a client that is not in the file, since it may have been registered in the console.
func readLegacyClients(table value, declared []Client) map[string]string {
	clients := map[string]string{}
	for old, v := range table.uncheckedMapping().entries {
		clients[old] = readUUID(v)
		switch {
		case strings.TrimSpace(old) == "":
			table.refuse("an old client id cannot be empty")
		case !strings.EqualFold(old, clients[old]) && slices.ContainsFunc(declared, func(c Client) bool { return strings.EqualFold(c.ID, old) }):
			// It is the audience of ID tokens, which that client would take for its own.
			v.refuse("is the id of another client here; write each line as old: new")
		}
	}
	return clients
}

func readLegacyScopes(table value) (scopes []LegacyScope) {
	entries := table.uncheckedMapping().entries
	inOrder := func(a, b string) int {
		return cmp.Or(cmp.Compare(entries[a].line, entries[b].line), cmp.Compare(entries[a].node.Column, entries[b].node.Column), strings.Compare(a, b))
	}
	for _, old := range slices.SortedFunc(maps.Keys(entries), inOrder) {
		list := entries[old]
		if refuseEmpty(list); old == "" {
			table.refuse("an old scope cannot be empty")
		}
		scopes = append(scopes, LegacyScope{Old: checkOldScope(list, old), New: readEach(list, readNewScope)})
	}
	return scopes
}

func checkOldScope(v value, name string) string {
	if name != "" && !oldName.MatchString(name) {
		v.refuse("%q is not one scope, in ASCII and without spaces or commas; put several in [ ]", name)
		return ""
	}
	return name
}

func readNewScope(v value) string {
	name := v.text()
	if err := scope.ValidName(name); name != "" && err != nil {
		v.refuse("%v; put several scopes in [ ], with commas", err)
		return ""
	}
	return name
}
