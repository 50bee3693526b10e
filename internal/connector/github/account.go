package github

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// loginPattern is wider than GitHub's rule, which old and managed accounts break.
var loginPattern = regexp.MustCompile(`^[A-Za-z0-9._-]{1,100}$`)

// identify keys on the number: a login can be given up, and taken by someone else.
func (c *Connector) identify(ctx context.Context, accessToken string) (connector.Assertion, error) {
	var user struct {
		ID    uint64 `json:"id"`
		Login string `json:"login"`
		Name  string `json:"name"`
	}
	const unreadable = "GitHub did not say which account this is. Start again, and tell the operator if it keeps happening."
	if err := c.get(ctx, "/user", accessToken, &user); err != nil {
		return connector.Assertion{}, outbound.CallFailure(unreadable, err)
	}
	if user.ID == 0 || !loginPattern.MatchString(user.Login) {
		return connector.Assertion{}, &connector.Failure{Reason: unreadable, Cause: errors.New("the account has no usable id or login")}
	}
	return connector.Assertion{
		Subjects: []connector.Subject{{Kind: "github:" + c.settings.BaseURL, Value: strconv.FormatUint(user.ID, 10)}},
		Username: user.Login,
		Name:     user.Name,
	}, nil
}

// addAddress does not use the profile's public address, which is often hidden.
// A sign-in can do without one.
func (c *Connector) addAddress(ctx context.Context, accessToken string, assertion *connector.Assertion) {
	var addresses []struct {
		Email    string `json:"email"`
		Primary  bool   `json:"primary"`
		Verified bool   `json:"verified"`
	}
	if err := c.get(ctx, "/user/emails?per_page=100", accessToken, &addresses); err != nil {
		assertion.Notes = append(assertion.Notes, "the account's addresses could not be read: "+err.Error())
		return
	}
	for _, address := range addresses {
		if address.Primary && address.Verified && address.Email != "" {
			assertion.Email, assertion.EmailVerified = address.Email, true
			return
		}
	}
	assertion.Notes = append(assertion.Notes, "the account has no verified primary address")
}

// checkMembership asks about each organization by name, which also finds a
// private membership and tells a hidden one from none.
func (c *Connector) checkMembership(ctx context.Context, accessToken string) error {
	if len(c.settings.Organizations) == 0 {
		return nil
	}
	failure := outbound.Refusal("Only members of %s on GitHub can sign in here.", strings.Join(c.settings.Organizations, " or "))
	for _, organization := range c.settings.Organizations {
		var membership struct {
			State string `json:"state"`
		}
		err := c.get(ctx, "/user/memberships/orgs/"+url.PathEscape(organization), accessToken, &membership)
		switch {
		case err == nil && membership.State == "active":
			return nil
		case err == nil && membership.State == "pending":
			failure = outbound.Refusal("Accept your invitation to %s on GitHub, then sign in again.", organization)
		case err == nil, statusOf(err) == http.StatusNotFound:
		case statusOf(err) == http.StatusForbidden:
			failure = &connector.Failure{
				Reason: "GitHub will not say whether you belong to " + organization + ". One of its owners may need to approve " +
					"this service, or you may need to pass its single sign-on first.",
				Cause: err,
			}
		case errors.Is(err, outbound.ErrDown):
			// Going on would wait out one deadline for each organization.
			return outbound.Unreachable(err)
		default:
			failure = &connector.Failure{Reason: "GitHub's answer about your membership of " + organization + " could not be read. Start again.", Cause: err}
		}
	}
	return failure
}
