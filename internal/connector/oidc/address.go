package oidc

import (
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// usernameFromAddress applies Google's naming rules. It appends the fallback
// domain itself, because the broker would accept an address in any domain that
// the provider holds, proved or not.
func usernameFromAddress(naming config.AddressNaming, token idToken, profile claims) (string, error) {
	address, err := usernameFromClaim("email", profile)
	if err != nil {
		return "", err
	}
	domain := domainOf(address)
	// Anyone with a mailbox at work can open a personal account under its address,
	// and keep it after leaving. Only hd says that the domain's owner runs the account.
	inWorkspace := slices.Contains(naming.WorkspaceDomains, domain) && connector.LowerASCII(token.claims.exact("hd")) == domain
	switch {
	case domain == "":
		return "", outbound.Refusal("Your username here is your email address, and the provider sent something else as one.")
	case naming.WorkspaceOnly && !inWorkspace:
		return "", outbound.Refusal("Only accounts managed by %s can sign in here. Start again, and choose your work or school account.",
			strings.Join(naming.WorkspaceDomains, " or "))
	case inWorkspace, slices.Contains(naming.OwnDomains, domain):
		return address, nil
	}
	return address + "@" + naming.FallbackDomain, nil
}

// domainOf returns "" unless there is one @ with text on each side. An address
// with two could pass for one that has had a domain appended.
func domainOf(address string) string {
	local, domain, _ := strings.Cut(address, "@")
	if local == "" || strings.Contains(domain, "@") {
		return ""
	}
	return connector.LowerASCII(domain)
}
