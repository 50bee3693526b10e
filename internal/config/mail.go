package config

import (
	"cmp"
	"net/mail"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/loopback"
)

// Mail says how messages leave. The zero value sends none.
type Mail struct {
	// Host is empty if there is no mail server.
	Host string
	Port int
	// Security is never MailPlain for a server that is not on loopback.
	Security           MailSecurity
	Username, Password string
	// Authorities are in DER. With none, the system's are trusted.
	Authorities [][]byte
	From        mail.Address
	// Print shows each message in the terminal instead. It is only for a site on loopback.
	Print bool
}

// MailSecurity is how the connection to a mail server is protected.
type MailSecurity int

// The kinds of protection.
const (
	MailStartTLS MailSecurity = iota
	MailTLS
	MailPlain
)

// Enabled reports whether messages go anywhere.
func (m Mail) Enabled() bool { return m.Host != "" || m.Print }

func readMail(top mapping, c *Config) Mail {
	v := top.get("mail")
	if v.blank() {
		needed := slices.ContainsFunc(c.Providers, func(p Provider) bool { return p.Type == TypeEmail })
		if needed && c.Issuer != "" && !loopback.IsHost(hostOf(c.Issuer)) && !top.misspelt["mail"] {
			v.refuse(`is required by the provider of type email, as in mail: {smtp: "smtp://mail.example.org", from: auth@example.org}`)
		}
		return Mail{Print: needed}
	}
	m := v.mapping("smtp", "smtp_file", "from", "username", "password", "password_file", "ca_file")
	var settings Mail
	for _, file := range m.get("ca_file").items() {
		settings.Authorities = append(settings.Authorities, readAuthorityFile(file)...)
	}
	readMailServer(m, &settings)
	password, source := m.secret("password")
	settings.Username, settings.Password = cmp.Or(m.get("username").text(), settings.Username), cmp.Or(password, settings.Password)
	if (settings.Username == "") != (settings.Password == "") {
		source.refuse("a username and a password for the mail server go together")
	}
	if text := m.require("from").text(); text != "" {
		from, err := mail.ParseAddress(text)
		if err != nil {
			m.get("from").refuse(`%q is not an address such as "Lanyard <auth@example.org>"`, text)
			return settings
		}
		settings.From = mail.Address{Name: cmp.Or(from.Name, c.SiteName), Address: from.Address}
	}
	return settings
}

func readMailServer(m mapping, settings *Mail) {
	text, v := m.secret("smtp")
	if m.lacks("smtp", "smtp_file") {
		v.refuse("is required")
	}
	if text == "" {
		return
	}
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || u.Scheme != "smtp" && u.Scheme != "smtps" || u.Hostname() == "" ||
		u.Port() != "" && !isPort(u.Port()) || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" {
		v.refuse("must be smtp://host:port, which uses STARTTLS, or smtps://host:port")
		return
	}
	settings.Host, settings.Port = u.Hostname(), 587
	switch {
	case u.Scheme == "smtps":
		settings.Security, settings.Port = MailTLS, 465
	case loopback.IsHost(settings.Host) && len(settings.Authorities) == 0:
		// A relay on this machine often offers STARTTLS with a certificate that nobody can verify.
		settings.Security, settings.Port = MailPlain, 25
	}
	if port, err := strconv.Atoi(u.Port()); err == nil {
		settings.Port = port
	}
	settings.Username = u.User.Username()
	settings.Password, _ = u.User.Password()
}
