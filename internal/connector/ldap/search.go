package ldap

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

const maxNameBytes = 256

// spellings returns the values that a name could have in the directory:
// bare, and with each of the provider's domains. All of them become the same
// username, so they must all belong to one entry. It returns none for what
// cannot be a name. The caller has removed spaces and the domain; removing more
// would give one name many spellings, each with its own allowance of guesses.
func (c *Connector) spellings(name string) []string {
	if at := strings.LastIndexByte(name, '@'); at >= 0 && slices.Contains(c.settings.Domains, strings.ToLower(name[at+1:])) {
		return nil
	}
	if name == "" || len(name) > maxNameBytes || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return nil
	}
	names := []string{name}
	for _, domain := range c.settings.Domains {
		names = append(names, name+"@"+domain)
	}
	return names
}

// find returns the one entry that has one of names, and its own spelling of it.
func (c *Connector) find(s *session, names []string) (entry *goldap.Entry, username string, err error) {
	attribute := c.settings.Attributes.Username
	var anyName strings.Builder
	for _, name := range names {
		anyName.WriteString("(" + attribute + "=" + goldap.EscapeFilter(name) + ")")
	}
	entries, more, err := c.search(s, "(|"+anyName.String()+")")
	switch {
	case err != nil:
		return nil, "", err
	case more || len(entries) > 1:
		return nil, "", refusal("Several entries in the directory have that username, so it cannot be used to sign in. " +
			"The directory's administrator needs to make it unique.")
	case len(entries) == 0:
		return nil, "", connector.ErrWrongCredentials
	}

	values := entries[0].GetEqualFoldAttributeValues(attribute)
	if len(values) == 0 {
		return nil, "", missingAttribute(attribute)
	}
	// Directories match loosely, ignoring spaces and the width of letters, which
	// would multiply a guesser's allowance too. Of several values, only the one
	// searched for is known to be unique.
	for _, value := range values {
		value = strings.TrimSpace(value)
		if slices.ContainsFunc(names, func(name string) bool { return connector.LowerASCII(name) == connector.LowerASCII(value) }) {
			return entries[0], value, nil
		}
	}
	return nil, "", connector.ErrWrongCredentials
}

// search returns up to two entries, and says whether there are more. It never
// follows a referral, which would send passwords to a server that nobody
// configured. Active Directory adds some to every search from a domain's root.
func (c *Connector) search(s *session, condition string) (entries []*goldap.Entry, more bool, err error) {
	wanted := c.settings.Attributes
	result, err := s.conn.Search(&goldap.SearchRequest{
		BaseDN:       c.settings.BaseDN,
		Scope:        goldap.ScopeWholeSubtree,
		DerefAliases: goldap.NeverDerefAliases,
		SizeLimit:    2,
		TimeLimit:    int(signInTimeout.Seconds()),
		Filter:       "(&" + condition + c.settings.Filter + ")",
		Attributes:   []string{wanted.ID, wanted.Username, wanted.Name, wanted.Email, wanted.Organization, commonName, accountControl},
	})
	switch code, _ := serverResult(err); {
	case err == nil:
		return result.Entries, false, nil
	case code == goldap.LDAPResultSizeLimitExceeded:
		return result.Entries, true, nil
	case code == goldap.LDAPResultNoSuchObject:
		return nil, false, s.failure("The directory has nothing at base_dn that Lanyard may read. The operator needs to check base_dn and bind_dn.", err)
	case code == goldap.LDAPResultReferral:
		return nil, false, s.failure("The directory says that base_dn is on another server. The operator needs to check url and base_dn.", err)
	}
	return nil, false, s.failure("The directory refused to look for your entry. The operator needs to check what bind_dn may search.", err)
}
