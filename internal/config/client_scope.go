package config

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/scope"
)

func (r clientReader) scope(v value, owner *Client) Scope {
	m := v.mapping("suffix", "scope_string", "name", "description", "allows_refresh_token", "depends_on", "assurance", "storage")
	s := Scope{
		Line:          v.line,
		Name:          m.require("name").text(),
		Description:   m.get("description").paragraph(),
		AllowsRefresh: m.get("allows_refresh_token").boolean(true),
		DependsOn:     readDependencies(m.get("depends_on")),
		Rules:         ScopeRules{Assurance: readAssurance(m.get("assurance")), Storage: readStorage(m.get("storage"), owner)},
	}
	source := m.get("suffix")
	suffix := readChecked(source, CheckSuffix)
	switch {
	case m.lacks("suffix", "scope_string"):
		source.refuse("is required, or scope_string")
	case m.get("scope_string").given():
		source = m.get("scope_string")
		s.String = readScopeString(source)
	case suffix != "" && owner.ResourceServer != "":
		s.String = globus.ScopeURN(owner.ResourceServer, suffix)
	case suffix != "" && owner.ID != "":
		s.String = globus.ScopeURL(owner.ID, suffix)
	}
	r.scopes.claim(source, s.String)
	checkNoBarePath(source, s, owner)
	return s
}

var suffixPattern = regexp.MustCompile(`^[a-z0-9_]*$`)

// CheckSuffix says why a word cannot end a scope string, if it cannot.
func CheckSuffix(suffix string) error {
	if !suffixPattern.MatchString(suffix) {
		return fmt.Errorf("%q may hold only a-z, 0-9 and _", suffix)
	}
	return nil
}

func readScopeString(v value) string {
	name := v.text()
	if name == "" {
		return ""
	}
	if err := scope.ValidName(name); err != nil {
		v.refuse("%v", err)
		return ""
	}
	if isOwnScope(name) {
		v.refuse("%q is reserved for Lanyard's own scopes", name)
		return ""
	}
	return name
}

func isOwnScope(name string) bool {
	name = strings.ToLower(name)
	return slices.Contains([]string{"openid", "profile", "email", "offline_access", "address", "phone",
		"groups", "wlcg", "wlcg.groups", "entitlements", "eduperson_scoped_affiliation"}, name) ||
		strings.HasPrefix(name, globus.ScopeURN(globus.AuthServer, "")) ||
		strings.HasPrefix(name, globus.ScopeURN(globus.GroupsServer, "")) ||
		strings.HasPrefix(name, globus.ScopeURL(globus.AuthServer, ""))
}

// readDependencies merges repeats as a request does: required beats optional.
func readDependencies(list value) []Dependency {
	var written scope.List
	for _, item := range list.items() {
		text := item.text()
		if text == "" {
			continue
		}
		name, optional := strings.CutPrefix(text, "*")
		if err := scope.ValidName(name); err != nil {
			item.refuse("%q must be one scope, without brackets: %v", name, err)
		}
		written = append(written, scope.Node{Name: name, Optional: optional})
	}
	var dependencies []Dependency
	for _, node := range scope.Merge(written, nil) {
		dependencies = append(dependencies, Dependency{Scope: node.Name, Optional: node.Optional})
	}
	return dependencies
}
