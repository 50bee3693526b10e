package saml

import (
	"context"
	"fmt"
	"io"
	"net/http"

	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/metadata"
)

// client follows no redirect, so a password goes only where the metadata says.
// It is not outbound's, which would lose a SOAP fault by taking its status for an outage.
var client = &http.Client{
	Timeout:       outbound.CallTimeout,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// Check reports expired metadata, or a sign-in endpoint that does not answer.
// Only a sign-in can show whether the IdP knows this service.
func (c *webSSO) Check(ctx context.Context) error { return c.reach(ctx, c.idp.RedirectURL) }

// reach takes an error page for an answer, since that is what IdPs give a visitor with no request.
func (c *webSSO) reach(ctx context.Context, endpoint string) error {
	if _, err := c.library(); err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, endpoint, nil)
	if err != nil {
		return err
	}
	_, _, err = c.call(request)
	return err
}

// call holds a request to https, a deadline and a size limit. Loopback is for a
// service that is itself on loopback: a federation's members must not aim us at this machine.
func (c *webSSO) call(request *http.Request) (status int, body []byte, err error) {
	permitted := request.URL.Scheme == "https"
	if metadata.IsLoopback(request.URL.String()) {
		permitted = metadata.IsLoopback(c.sp.callback.String())
	}
	if !permitted {
		return 0, nil, &connector.Failure{Reason: "The provider's metadata does not give an https address of its own to sign in at."}
	}
	response, err := client.Do(request) //nolint:gosec // the address is from metadata that the operator trusts
	if err != nil {
		return 0, nil, outbound.Unreachable(err)
	}
	defer response.Body.Close()
	if response.StatusCode > http.StatusInternalServerError || response.StatusCode == http.StatusTooManyRequests {
		return 0, nil, outbound.Unreachable(fmt.Errorf("status %d", response.StatusCode))
	}
	if body, err = io.ReadAll(io.LimitReader(response.Body, maxResponseBytes+1)); err != nil {
		return 0, nil, outbound.Unreachable(err)
	}
	if len(body) > maxResponseBytes {
		return 0, nil, &connector.Failure{Reason: reasonTooLarge}
	}
	return response.StatusCode, body, nil
}
