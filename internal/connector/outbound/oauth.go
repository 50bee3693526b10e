package outbound

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"

	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

// addressPattern finds the addresses that Entra, for one, puts in its descriptions.
var addressPattern = regexp.MustCompile(`\S+@\S+`)

// Declined explains an error response (RFC 6749 §4.1.2.1, OpenID Connect Core
// §3.1.2.6). The description came through the browser, where anyone can write
// it, so it goes to the log and never onto our page.
func Declined(code, description string) error {
	description = addressPattern.ReplaceAllString(description, "[address]")
	failure := &connector.Failure{Cause: fmt.Errorf("the provider answered %.50q: %.300q", code, description)}
	switch code {
	case "access_denied":
		failure.Reason = "The sign-in was declined at the provider. If that was not your choice, ask its administrators whether you may use this service."
	case "login_required", "interaction_required", "consent_required", "account_selection_required":
		failure.Reason = "The provider needs you to finish signing in there. Start again."
	case "server_error", "temporarily_unavailable":
		failure.Reason = "The provider is having trouble. Try again in a few minutes."
		failure.Unreachable = true
	case "invalid_scope":
		failure.Reason = "The provider refused the scopes that this service asks for. The operator needs to change them."
	case "invalid_request", "invalid_client", "unauthorized_client", "unsupported_response_type",
		"redirect_uri_mismatch", "application_suspended": // The last two are GitHub's.
		failure.Reason = "The provider refused this service's request (" + code + "). The operator needs to check its registration there."
	default:
		failure.Reason = "The provider did not complete the sign-in. Try again, and tell the operator if it keeps happening."
	}
	return failure
}

// Redeem exchanges a code and its PKCE verifier for tokens (RFC 6749 §4.1.3).
func Redeem(ctx context.Context, client *http.Client, app *oauth2.Config, code, verifier string) (*oauth2.Token, error) {
	tokens, err := app.Exchange(context.WithValue(ctx, oauth2.HTTPClient, client), code, oauth2.VerifierOption(verifier))
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return nil, tokenRefusal(refused.Response.StatusCode, refused.ErrorCode)
	}
	if err != nil {
		return nil, CallFailure("The provider's reply to the token request could not be read.", err)
	}
	return tokens, nil
}

var errorCodePattern = regexp.MustCompile(`^[a-z]+(_[a-z]+){1,4}$`)

// tokenRefusal is given neither the reply nor its description, because providers
// quote the code or the secret that they did not like. It knows GitHub's codes
// as well as those of RFC 6749 §5.2.
func tokenRefusal(status int, code string) error {
	if !errorCodePattern.MatchString(code) {
		code = ""
	}
	failure := &connector.Failure{Cause: fmt.Errorf("the token endpoint answered with status %d and error %q", status, code)}
	switch {
	case code == "invalid_grant", code == "bad_verification_code":
		failure.Reason = "The provider says that this sign-in has expired or was already used. Start again."
	case code == "invalid_client", code == "unauthorized_client", code == "incorrect_client_credentials", status == http.StatusUnauthorized:
		failure.Reason = "The provider did not accept this service's client ID and secret. The operator needs to check them."
	case code == "unverified_user_email":
		failure.Reason = "The provider needs you to verify your primary email address. Verify it there, then sign in again."
	default:
		failure.Reason = "The provider refused to complete the sign-in. The operator needs to check this service's registration there."
	}
	return failure
}
