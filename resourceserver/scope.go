package resourceserver

import (
	"fmt"
	"strings"
)

// checkScopeNames refuses what is not a bare name: RFC 6749 §3.3, less the
// characters that give a scope request its structure.
func checkScopeNames(scopes []string) error {
	for _, scope := range scopes {
		if scope == "" || strings.ContainsAny(scope, " ,*[]") || strings.ContainsFunc(scope, forbiddenInScopes) {
			return fmt.Errorf("resourceserver: %q is not a single scope name", scope)
		}
	}
	return nil
}

func forbiddenInScopes(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }

// staysInsideBrackets reports whether a scope request from another party can be
// nested under one of ours. With a stray "]" it could climb out, and have the
// app ask for unrelated scopes in its own name.
func staysInsideBrackets(request string) bool {
	depth := 0
	for _, r := range request {
		switch r {
		case '[':
			depth++
		case ']':
			depth--
		}
		if depth < 0 || forbiddenInScopes(r) {
			return false
		}
	}
	return depth == 0 && strings.TrimSpace(request) != ""
}

// consentRequired words missing dependencies as the request that would grant
// them. It reports false if they cannot be worded so.
func (c *Caller) consentRequired(missing []string) (*ConsentRequiredError, bool) {
	starred := make([]string, len(missing))
	for i, request := range missing {
		if !staysInsideBrackets(request) {
			return nil, false
		}
		// Without the star, allowing a dependency that is registered as optional
		// would make it required. One that is registered as required stays so.
		starred[i] = "*" + strings.TrimLeft(request, " *")
	}
	if len(missing) == 0 {
		return nil, false
	}
	return &ConsentRequiredError{RequiredScopes: []string{c.admittedScope + "[" + strings.Join(starred, " ") + "]"}}, true
}
