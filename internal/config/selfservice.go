package config

import "github.com/lanyard-auth/lanyard/internal/loopback"

// Compat turns on what only some Globus clients need.
type Compat struct{ GlobusCLI bool }

// Registrants names those who may start a project.
type Registrants string

// The choices of who may register.
const (
	RegisterNobody    Registrants = "nobody"
	RegisterOperators Registrants = "operators"
	// RegisterListed is the operators, and those whom the lists in Developers name.
	RegisterListed Registrants = "listed"
	RegisterAnyone Registrants = "anyone"
)

// Developers says who may register apps.
type Developers struct {
	// Who is empty for the default; see Config.Registrants.
	Who Registrants
	// Providers are slugs, Domains are in lower case, and Groups are ids.
	Providers, Domains, Groups []string
}

// Registrants is who may register. Unless the file says, that is the operators,
// or anyone on a site that only its own machine can reach.
func (c *Config) Registrants() Registrants {
	switch {
	case c.Developers.Who != "":
		return c.Developers.Who
	case loopback.IsHost(hostOf(c.Issuer)):
		return RegisterAnyone
	}
	return RegisterOperators
}

// IsDomain reports whether a name in lower case is a DNS name.
func IsDomain(name string) bool { return isDNSName(name, domainLabel) }

func readCompat(v value) Compat {
	return Compat{GlobusCLI: v.mapping("globus_cli").get("globus_cli").boolean(false)}
}

func readDevelopers(v value, _ *Config) Developers {
	m := v.mapping("who", "providers", "domains", "groups")
	d := Developers{
		// A provider may have been added in the console, so the file need not have it.
		Providers: readEach(m.get("providers"), readSlug),
		Domains:   readEach(m.get("domains"), func(v value) string { return checkDomain(v, v.text()) }),
		Groups:    readEach(m.get("groups"), readUUID),
	}
	hasLists, who := !m.lacks("providers", "domains", "groups"), m.get("who")
	if hasLists || who.given() {
		d.Who = oneOf(who, RegisterListed, RegisterNobody, RegisterOperators, RegisterAnyone)
	}
	if hasLists && d.Who != RegisterListed {
		who.refuse("%s leaves no use for providers, domains or groups; remove them, or write listed", d.Who)
	}
	return d
}
