//go:build linux

package main

import (
	"fmt"
	"slices"

	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/keyring"
)

const (
	tokenPath      = "/v2/oauth2/token"
	introspectPath = tokenPath + "/introspect"
	revokePath     = tokenPath + "/revoke"
)

// workload is one thing that is measured.
type workload struct {
	name, title string
	// calls names the list that wrk sends. Logins have none.
	calls string
	// peers is set if they can do the same.
	peers bool
}

var (
	cold          = workload{"cold", "Introspection, cold cache", "introspect", false}
	introspect    = workload{"introspect", "Introspection", "introspect", true}
	credentials   = workload{"credentials", "Client credentials", "credentials", true}
	dependent     = workload{"dependent", "Dependent token", "dependent", false}
	refresh       = workload{"refresh", "Refresh", "refresh", false}
	revoking      = workload{"revoking", "Introspection while grants are revoked", "introspect", false}
	oneConnection = workload{"one", "Introspection, one connection", "introspect", false}
	myGroups      = workload{"groups", "`my_groups`", "groups", false}
	sessionLogin  = workload{"session", "Whole login, already signed in", "", false}
	passwordLogin = workload{"password", "Whole login, with a password", "", false}
	nodes         = workload{"nodes", "Introspection on several nodes", "introspect", false}

	steadyWorkloads = []workload{introspect, credentials, dependent, refresh, revoking, oneConnection, myGroups}
	loginWorkloads  = []workload{sessionLogin, passwordLogin}
	allWorkloads    = slices.Concat(steadyWorkloads, []workload{cold}, loginWorkloads, []workload{nodes})
)

// calls returns what Lanyard is sent, by the name of the list.
func (p population) calls(keys *keyring.Keyring) map[string][]call {
	all := map[string][]call{"credentials": {
		post(portalID, tokenPath, "grant_type", "client_credentials", "scope", readScope).wanting(hasToken, `"scope":"`+readScope+`"`),
	}}
	add := func(w workload, c call, want ...string) { all[w.calls] = append(all[w.calls], c.wanting(want...)) }
	for _, n := range p.inUse() {
		access, first := p.accessToken(keys, n, runGrant), p.id("first", n)
		add(introspect, post(workflowID, introspectPath, "token", access, "include", "identity_set"),
			isActive, `"sub":"`+first+`"`, fmt.Sprintf(`"name":"Person Number %d"`, n), fmt.Sprintf(`"identity_set":[%q,%q]`, first, p.id("second", n)))
		add(dependent, post(workflowID, tokenPath, "grant_type", globus.DependentGrant, "token", access), hasToken, `"scope":"`+readScope+`"`)
		add(refresh, post(portalID, tokenPath, "grant_type", "refresh_token", "refresh_token", p.refreshToken(keys, n)), hasToken, `"scope":"`+runScope+`"`)

		want := []string{`"my_memberships"`, first}
		for k := range groupsEach {
			want = append(want, p.id("group", (n/accountsPerGroup+k)%p.groups()))
		}
		add(myGroups, call{path: "/v2/groups/my_groups", authorization: "Bearer " + p.accessToken(keys, n, groupsGrant)}, want...)
	}
	return all
}
