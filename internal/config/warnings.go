package config

// Warnings describes, in sentences, what is valid but may not be meant.
func (c *Config) Warnings() []string {
	warnings := c.warningsAboutTLS()
	for _, proxy := range c.TrustedProxies {
		if proxy.Bits() == 0 {
			warnings = append(warnings, "trusted_proxies has "+proxy.String()+", so any visitor can claim any address "+
				"and escape the rate limits. List only the proxy's addresses.")
		}
	}
	if c.Mail.Print {
		warnings = append(warnings, "There is no mail server, so messages and the sign-in codes in them are printed to standard output.")
	}
	for _, p := range c.Providers {
		warnings = append(warnings, c.WarningsAbout(p)...)
	}
	return warnings
}

// WarningsAbout does the same for one provider.
func (c *Config) WarningsAbout(p Provider) []string {
	var warnings []string
	if p.Settings.X509 != nil && p.Settings.X509.Header != "" && len(c.TrustedProxies) == 0 {
		warnings = append(warnings, "Provider "+p.Slug+" takes certificates from a proxy but trusted_proxies is empty, so nobody can sign in there.")
	}
	if kind, known := kindNamed(p.Type); known && kind.warnings != nil {
		warnings = append(warnings, kind.warnings(p, c.Issuer)...)
	}
	return warnings
}
