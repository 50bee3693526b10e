package saml

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"

	crewjam "github.com/crewjam/saml"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

// pending is what Begin leaves for Finish, which may run on another node.
type pending struct {
	RequestID string `json:"request_id"`
	State     string `json:"state"`
}

// Begin returns an AuthnRequest in the HTTP-Redirect binding. The state travels
// as RelayState, which SAML limits to 80 bytes.
func (c *webSSO) Begin(_ context.Context, request connector.Request) (location string, saved []byte, err error) {
	if request.Callback != c.sp.callback.String() {
		return "", nil, fmt.Errorf("the callback %s is not the one in our metadata, %s", request.Callback, c.sp.callback)
	}
	library, err := c.library()
	if err != nil {
		return "", nil, err
	}
	library.LimitRelayStateLength = true
	// SAML cannot ask for a session of some age, or for a choice of account. A fresh sign-in gives both.
	if request.Reauthenticate || request.MaxAge > 0 && !request.AnyAge || request.SelectAccount {
		library.ForceAuthn = new(true)
	}
	// SAML cannot ask for a context that it could do without, so WantsMFA asks nothing.
	// The answer is still held to the operator's own list, if there is one.
	if request.NeedsMFA {
		library.RequestedAuthnContext = &crewjam.RequestedAuthnContext{Comparison: "exact", AuthnContextClassRefs: []string{connector.MFAProfile}}
	}
	authnRequest, err := library.MakeAuthenticationRequest(c.idp.RedirectURL, crewjam.HTTPRedirectBinding, crewjam.HTTPPostBinding)
	if err != nil {
		return "", nil, err
	}
	address, err := authnRequest.Redirect(request.State, library)
	if err != nil {
		return "", nil, err
	}
	saved, err = json.Marshal(pending{RequestID: authnRequest.ID, State: request.State})
	return address.String(), saved, err
}

// Finish takes the form that the browser posted: SAMLResponse and RelayState.
// Whether the assertion's AuthTime is recent enough is for the caller to judge.
func (c *webSSO) Finish(ctx context.Context, answer url.Values, saved []byte) (connector.Assertion, error) {
	var signIn pending
	if err := json.Unmarshal(saved, &signIn); err != nil {
		return connector.Assertion{}, fmt.Errorf("reading the saved sign-in: %w", err)
	}
	if answer.Get("RelayState") != signIn.State {
		return connector.Assertion{}, &connector.Failure{Reason: reasonOtherSignIn}
	}
	encoded := answer.Get("SAMLResponse")
	if len(encoded) > maxResponseBytes {
		return connector.Assertion{}, &connector.Failure{Reason: reasonTooLarge}
	}
	response, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(encoded), ""))
	if err != nil || len(response) == 0 {
		return connector.Assertion{}, &connector.Failure{Reason: reasonNotSAML}
	}
	return c.accept(ctx, response, signIn.RequestID)
}
