package config

// DynamicRegistration lets programs register themselves (RFC 7591). The zero value is off.
type DynamicRegistration struct {
	// Open needs no token.
	Open bool
	// Token is the initial access token.
	Token string
}

// Enabled reports whether there is any way to register.
func (d DynamicRegistration) Enabled() bool { return d.Open || d.Token != "" }

func readDynamicRegistration(v value) DynamicRegistration {
	m := v.mapping("open", "token", "token_file")
	token, source := m.secret("token")
	if token != "" && len(token) < shortestClientSecret {
		source.refuse("must have %d characters or more; make one with: openssl rand -hex 32", shortestClientSecret)
	}
	return DynamicRegistration{Open: m.get("open").boolean(false), Token: token}
}
