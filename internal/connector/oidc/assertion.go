package oidc

import (
	"strings"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// assertion takes who signed in, when and how from the ID token alone, and the
// rest from profile, which userinfo may have added to.
func (c *Connector) assertion(token idToken, profile claims) (connector.Assertion, error) {
	subject := token.subject
	if token.tenant != "" {
		// A subject is unique only within its tenant.
		subject = token.tenant + "." + subject
	}
	assertion := connector.Assertion{
		Subjects:      []connector.Subject{{Kind: "oidc:" + c.settings.Issuer, Value: subject}},
		Name:          displayName(profile),
		Email:         profile.text("email"),
		EmailVerified: hasVerifiedEmail(profile),
		Organization:  profile.text("organization"),
		AuthTime:      token.claims.time("auth_time"),
		ACR:           token.claims.text("acr"),
		AMR:           token.claims.list("amr"),
		Assurance:     profile.list("eduperson_assurance"),
		Affiliations:  profile.list("eduperson_scoped_affiliation"),
	}
	// A provider's fast clock must not keep a sign-in looking fresh.
	if now := c.now(); assertion.AuthTime.After(now) {
		assertion.AuthTime = now
	}

	var err error
	switch claim := c.settings.UsernameClaim; {
	case c.settings.Entra != nil:
		err = identifyAtEntra(&assertion, *c.settings.Entra, token)
	case c.settings.AddressNaming != nil:
		assertion.Username, err = usernameFromAddress(*c.settings.AddressNaming, token, profile)
	case claim == "sub":
		assertion.Username, assertion.UsernameIsSubject = subject, true
	default:
		assertion.Username, err = usernameFromClaim(claim, profile)
	}
	if err != nil {
		return connector.Assertion{}, err
	}
	return assertion, nil
}

func usernameFromClaim(claim string, profile claims) (string, error) {
	usernames := profile.list(claim)
	switch {
	case len(usernames) == 0:
		return "", outbound.Refusal("The provider did not send the %q claim, which usernames here are made from. "+
			"The operator needs to check the scopes asked for and the claims released.", claim)
	case len(usernames) > 1:
		return "", outbound.Refusal("The provider sent several values in the %q claim, so it cannot be your username.", claim)
	case claim == "email" && !hasVerifiedEmail(profile):
		// Otherwise anyone could type in another's address and take their name.
		return "", outbound.Refusal("Your username here is your email address, which the provider does not say is verified " +
			"(email_verified). Verify it there, then sign in again.")
	}
	return usernames[0], nil
}

func displayName(profile claims) string {
	if name := profile.text("name"); name != "" {
		return name
	}
	return strings.TrimSpace(profile.text("given_name") + " " + profile.text("family_name"))
}

func hasVerifiedEmail(profile claims) bool {
	return profile.text("email") != "" && profile.isTrue("email_verified")
}
