package oidc

import (
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// identifyAtEntra fills in who signed in at Microsoft Entra.
//
// Anyone can run a tenant and put what they like in email, and a guest brings
// a preferred_username from elsewhere, so neither is ever a username. A principal
// name is one only in a domain that the operator has given to that very tenant.
func identifyAtEntra(assertion *connector.Assertion, entra config.Entra, token idToken) error {
	tenantID, objectID := connector.LowerASCII(token.claims.exact("tid")), connector.LowerASCII(token.claims.exact("oid"))
	if uuid.Validate(tenantID) != nil || uuid.Validate(objectID) != nil {
		return outbound.Refusal("Microsoft did not say which account this is (the tid and oid claims). " +
			"The operator needs to check that the application may use the profile scope.")
	}
	tenant, admitted := entra.Tenant(tenantID)
	principal := token.claims.exact("upn")
	guest := isGuest(token, tenantID)
	switch {
	case !admitted && tenantID == config.PersonalMicrosoftTenant:
		return outbound.Refusal("Personal Microsoft accounts cannot sign in here. Start again, and choose your work or school account.")
	case !admitted:
		return outbound.Refusal("Your organization (tenant %s) is not among those allowed to sign in here.", tenantID)
	case guest && !entra.Guests:
		return outbound.Refusal("You are a guest of this organization at Microsoft, and only its members can sign in here.")
	case !guest && principal == "" && len(tenant.Domains) > 0:
		return outbound.Refusal("Microsoft did not send the upn claim, which usernames here are made from. " +
			"The operator needs to add it to the application's ID token as an optional claim.")
	case !guest && slices.Contains(tenant.Domains, domainOf(principal)):
		assertion.Username = principal
	default:
		assertion.Username, assertion.UsernameIsSubject = objectID+"@"+entra.FallbackDomain, true
	}

	// Unlike sub, these two outlive a change of application or of issuer.
	assertion.Subjects = []connector.Subject{{Kind: "entra:oid", Value: tenantID + "." + objectID}}
	ownerVerified := token.claims.isTrue("xms_edov") || token.claims.text("xms_edov") == "1"
	assertion.EmailVerified = ownerVerified && token.claims.text("email") != ""
	return nil
}

// isGuest looks for every sign, since acct and upn are optional claims.
func isGuest(token idToken, tenantID string) bool {
	idp := token.claims.exact("idp")
	// The tenant's own idp may be spelt as its older issuer, https://sts.windows.net/<tenant>/.
	signedInAtHome := idp == "" || idp == token.claims.exact("iss") || strings.HasSuffix(idp, "/"+tenantID+"/")
	return !signedInAtHome || token.claims.text("acct") == "1" || strings.Contains(token.claims.exact("upn"), "#EXT#")
}
