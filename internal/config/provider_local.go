package config

import (
	"fmt"

	"github.com/lanyard-auth/lanyard/internal/loopback"
)

var localKind = providerKind{name: TypeLocal, keys: []string{"sign_up"}, read: readLocal, warnings: localWarnings}

func defaultProvider() Provider {
	return Provider{
		Slug:              "local",
		Name:              "Username and password",
		Type:              TypeLocal,
		Domains:           []string{"lanyard.localhost"},
		AutomaticAccounts: true,
		Settings:          ProviderSettings{Local: &Local{SignUp: SignUpOpen}},
	}
}

func readLocal(m mapping, p *Provider, ownIssuer string) (defaultDomains []string) {
	signUp := oneOf(m.get("sign_up"), SignUpInvitation, SignUpOpen, SignUpOff)
	p.Settings.Local = &Local{SignUp: signUp}

	provision := m.get("provision_by_lookup")
	p.ProvisionByLookup = provision.boolean(signUp == SignUpOff)
	if p.ProvisionByLookup && signUp != SignUpOff {
		provision.refuse("needs sign_up: off, or whoever signs up under a name would get the rights granted to it in advance")
	}
	return []string{hostOf(ownIssuer)}
}

func localWarnings(p Provider, ownIssuer string) []string {
	if p.Settings.Local.SignUp != SignUpOpen || loopback.IsHost(hostOf(ownIssuer)) {
		return nil
	}
	return []string{fmt.Sprintf("Provider %s has sign_up: open, so anyone who can reach %s can make an account under any free name.",
		p.Slug, ownIssuer)}
}
