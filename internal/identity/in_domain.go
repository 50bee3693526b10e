package identity

import "slices"

// InDomain reports whether its username ends in one of the domains, which are in lower case. Subdomains are separate.
func (i *Identity) InDomain(domains []string) bool {
	_, domain := Split(i.Username)
	return slices.Contains(domains, domain)
}
