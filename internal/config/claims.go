package config

import (
	"cmp"
	"regexp"
	"strings"
)

// GroupClaims says how groups are named to services. Anyone can make a group
// and call it anything, so only the operator's names are ever used.
type GroupClaims struct {
	// Namespace starts each entitlement. It is empty for the default; see Config.EntitlementNamespace.
	Namespace string
	Names     []GroupName
}

// GroupName gives a group a name such as /cms/production.
type GroupName struct{ Name, ID string }

// EntitlementNamespace is the URN that entitlements start with.
func (c *Config) EntitlementNamespace() string {
	return cmp.Or(c.GroupClaims.Namespace, "urn:lanyard:"+hostOf(c.Issuer))
}

var (
	groupNamePattern = regexp.MustCompile(`^(/[a-zA-Z0-9][a-zA-Z0-9_.-]*)+$`)
	namespacePattern = regexp.MustCompile(`^urn(:[a-z0-9][a-z0-9._-]*){2,}$`)
)

func readGroupClaims(v value) GroupClaims {
	m := v.mapping("namespace", "names")
	c := GroupClaims{Namespace: strings.ToLower(m.get("namespace").text())}
	if c.Namespace != "" && (!namespacePattern.MatchString(c.Namespace) || strings.Contains(c.Namespace+":", ":group:")) {
		m.get("namespace").refuse("must be a URN such as urn:geant:example.org, with no part called group")
	}
	taken := claims{}
	for _, item := range m.get("names").items() {
		entry := item.mapping("name", "group")
		name := GroupName{Name: entry.require("name").text(), ID: readUUID(entry.require("group"))}
		if name.Name != "" && !groupNamePattern.MatchString(name.Name) {
			entry.get("name").refuse("%q is not a name such as /cms or /cms/production", name.Name)
		}
		taken.claim(entry.get("name"), name.Name)
		c.Names = append(c.Names, name)
	}
	return c
}
