package config

import (
	"slices"
	"strings"
	"time"

	"github.com/lanyard-auth/lanyard/internal/scope"
)

// ScopeRules limit a scope beyond consent. They are stored as JSON, so the tags are part of the database's format.
type ScopeRules struct {
	Assurance *Assurance `json:"assurance,omitempty"`
	Storage   *Storage   `json:"storage,omitempty"`
}

// Assurance is the sign-in that a scope needs at each use.
type Assurance struct {
	// Domains are in lower case, and "*.example.edu" stands for its subdomains.
	Domains     []string `json:"domains,omitempty"`
	MultiFactor bool     `json:"mfa,omitempty"`
	// MaxAge is zero for any age.
	MaxAge time.Duration `json:"max_age,omitempty"`
}

// Storage makes a scope one operation on some paths.
type Storage struct {
	Operation string     `json:"operation"`
	Paths     []PathRule `json:"paths"`
}

// PathRule opens a path, and all below it, to groups and identities, which are ids.
type PathRule struct {
	Path       string   `json:"path"`
	Groups     []string `json:"groups,omitempty"`
	Identities []string `json:"identities,omitempty"`
	Everyone   bool     `json:"everyone,omitempty"`
}

var storageOperations = map[TokenFormat][]string{
	FormatWLCG:      {"storage.read", "storage.create", "storage.modify", "storage.stage", "storage.poll"},
	FormatSciTokens: {"read", "write"},
}

func readAssurance(v value) *Assurance {
	if !v.given() {
		return nil
	}
	m := v.mapping("domains", "mfa", "max_age")
	a := &Assurance{MultiFactor: m.get("mfa").boolean(false), MaxAge: readDuration(m.get("max_age"), 0, "10s", "365d")}
	a.Domains = readEach(m.get("domains"), func(v value) string {
		if rest, wild := strings.CutPrefix(v.text(), "*."); wild {
			return "*." + checkDomain(v, rest)
		}
		return checkDomain(v, v.text())
	})
	// Read as "no requirement", a slip here would let everyone in.
	if m.lacks("domains", "mfa", "max_age") || m.get("domains").given() && len(m.get("domains").items()) == 0 {
		v.refuse("needs domains, mfa or max_age, each with a value")
	}
	return a
}

func readStorage(v value, owner *Client) *Storage {
	if !v.given() {
		return nil
	}
	m := v.mapping("operation", "paths")
	s := &Storage{Operation: readScopeString(m.require("operation"))}
	if signed := owner.Protocol.Signed; signed == nil {
		v.refuse("needs token_format: jwt, wlcg or scitokens")
	} else if known := storageOperations[signed.Format]; known != nil && s.Operation != "" && !slices.Contains(known, s.Operation) {
		m.get("operation").refuse("%q is not one of %s", s.Operation, strings.Join(known, ", "))
	}
	if slices.ContainsFunc(owner.Scopes, func(other Scope) bool {
		return other.Rules.Storage != nil && other.Rules.Storage.Operation == s.Operation
	}) {
		m.get("operation").refuse("%q is that of another of this client's scopes", s.Operation)
	}
	for _, item := range m.require("paths").items() {
		s.Paths = append(s.Paths, readPathRule(item))
	}
	return s
}

func readPathRule(v value) PathRule {
	m := v.mapping("path", "groups", "identities", "everyone")
	rule := PathRule{Groups: readEach(m.get("groups"), readUUID), Identities: readEach(m.get("identities"), readUUID), Everyone: m.get("everyone").boolean(false)}
	readChecked(m.require("path"), func(text string) (err error) {
		rule.Path, err = scope.CleanPath(text)
		return err
	})
	if m.lacks("groups", "identities", "everyone") {
		v.refuse("needs groups, identities, or everyone: true")
	}
	return rule
}

// checkNoBarePath refuses a plain scope that a storage system would read as a right to a path, which no rule would then limit.
func checkNoBarePath(source value, s Scope, owner *Client) {
	if owner.Protocol.Signed == nil || s.Rules.Storage != nil {
		return
	}
	operation, _, _ := strings.Cut(s.String, ":")
	if slices.Contains(storageOperations[owner.Protocol.Signed.Format], operation) {
		source.refuse("%q is a storage operation; give the scope storage: with the paths that it opens", operation)
	} else if owner.Protocol.Signed.Format == FormatSciTokens && operation != s.String {
		source.refuse("SciTokens would read what follows the colon in %q as a path; give the scope storage:, or a scope_string without one", s.String)
	}
}
