package saml

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	crewjam "github.com/crewjam/saml"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

const (
	reasonOtherSignIn = "The provider's answer belongs to another sign-in. Start the sign-in again."
	reasonNotSAML     = "The provider's answer is not a SAML response."
	reasonTooLarge    = "The provider's answer is larger than the limit of 2 MiB."
	reasonIncomplete  = "The provider's answer lacks a part that is required, such as a NameID. Tell the provider's administrator."
	reasonSignature   = "The provider's answer does not have a valid signature by a key in its metadata. Tell the provider's administrator."
	reasonSealed      = "The provider's answer could not be decrypted and verified. " +
		"Ask the provider's administrator to check that each side has the other's current metadata."
)

// reasons is in order: the library gives some errors several kinds.
var reasons = []struct {
	kind   error
	reason string
}{
	{crewjam.ErrUntrustedCertificate, "The provider's answer is signed with a key that is not in its metadata. " +
		"If the provider has changed keys, this service needs its new metadata."},
	{crewjam.ErrInvalidSignature, reasonSignature},
	{crewjam.ErrMalformedMessage, reasonNotSAML},
	{crewjam.ErrIssuerMismatch, "The answer comes from another provider than the one you chose."},
	{crewjam.ErrRequestIDMismatch, reasonOtherSignIn},
	{crewjam.ErrDestinationMismatch, "The provider's answer is addressed to another service. Ask the provider's administrator to check this service's callback address."},
	{crewjam.ErrAudienceMismatch, "The provider's answer is meant for another service. Ask the provider's administrator to check this service's entity ID."},
	{crewjam.ErrExpired, "The provider's answer has expired. Start the sign-in again."},
	{crewjam.ErrNotYetValid, "The provider's answer is not valid yet. Ask the provider's administrator to check its clock."},
	{crewjam.ErrMissingElement, reasonIncomplete},
	{crewjam.ErrUnsupported, "The provider's answer uses a part of SAML that this service does not support."},
}

var statusWord = regexp.MustCompile(`^[A-Za-z]{1,40}$`)

var statusReasons = map[string]string{
	"AuthnFailed":         "The provider could not sign you in, or the sign-in was canceled",
	"UnknownPrincipal":    "The provider does not know you",
	"RequestDenied":       "The provider does not let you use this service",
	"NoAuthnContext":      "The provider cannot sign you in the way this service requires, for instance with a second factor",
	"InvalidNameIDPolicy": "The provider cannot make an identifier for you",
	"Requester":           "The provider refused this service's request; it may not have this service's metadata",
}

// explain turns the library's refusal into one that a person can act on.
func (c *webSSO) explain(err error, response outline) error {
	// The wrapper holds the whole response, which must not travel on.
	if invalid, ok := errors.AsType[*crewjam.InvalidResponseError](err); ok {
		err = invalid.PrivateErr
	}
	return &connector.Failure{Reason: c.reason(err, response), Cause: loggable(err)}
}

func (c *webSSO) reason(err error, response outline) string {
	if errors.As(err, new(crewjam.ErrBadStatus)) {
		// The status message is left out: IdPs put names and addresses in it.
		status := response.status()
		return fmt.Sprintf("%s (SAML status %s).",
			cmp.Or(statusReasons[status], "The provider reported an error"), cmp.Or(status, "unknown"))
	}
	if offset := response.offset(c.now()); offset.Abs() > clockSkew && isAny(err, crewjam.ErrExpired, crewjam.ErrNotYetValid) {
		return clockReason(offset)
	}
	if errors.Is(err, crewjam.ErrAuthnContextMismatch) {
		return "The provider did not sign you in the way this service requires: " + strings.Join(c.sp.settings.AuthnContexts, " or ") + "."
	}
	// Whoever could tell "did not decrypt" from "decrypted, but badly signed"
	// could read a CBC-encrypted assertion by altering it again and again.
	if response.encrypted && isAny(err, crewjam.ErrDecryptionFailed, crewjam.ErrInvalidSignature, crewjam.ErrMalformedMessage) {
		return reasonSealed
	}
	if errors.Is(err, crewjam.ErrInvalidSignature) && errors.Is(err, crewjam.ErrUnsupported) {
		return "The provider signs with SHA-1, which is not safe. Ask the provider's administrator to use SHA-256."
	}
	for _, known := range reasons {
		if errors.Is(err, known.kind) {
			return known.reason
		}
	}
	// The library gives no kind to a missing signature.
	if response.encrypted {
		return reasonSealed
	}
	return reasonSignature
}

func clockReason(offset time.Duration) string {
	const advice = "The provider's answer is dated %s %s this service's clock, and %s is the most allowed. " +
		"Try again; if this happens again, one of the two clocks is wrong."
	direction := "ahead of"
	if offset < 0 {
		direction = "behind"
	}
	return fmt.Sprintf(advice, offset.Abs().Round(time.Second), direction, clockSkew)
}

// loggable keeps the library's words, except where they may quote the response's content.
func loggable(err error) error {
	const maxRunes = 400
	switch {
	case errors.Is(err, crewjam.ErrMalformedMessage):
		return crewjam.ErrMalformedMessage
	case errors.As(err, new(crewjam.ErrBadStatus)):
		return nil
	}
	return fmt.Errorf("%.*q", maxRunes, err.Error())
}

func isAny(err error, kinds ...error) bool {
	for _, kind := range kinds {
		if errors.Is(err, kind) {
			return true
		}
	}
	return false
}
