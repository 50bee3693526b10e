package saml

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/xml"
	"fmt"
	"strings"
	"time"

	crewjam "github.com/crewjam/saml"

	"github.com/lanyard-auth/lanyard/internal/connector"
)

const maxResponseBytes = 2 << 20

// accept verifies the answer to one of our requests, and reports whom it vouches for.
func (c *webSSO) accept(ctx context.Context, response []byte, requestID string) (connector.Assertion, error) {
	library, err := c.library()
	if err != nil {
		return connector.Assertion{}, err
	}
	verified, err := library.ParseXMLResponse(response, []string{requestID}, library.AcsURL)
	if err != nil {
		return connector.Assertion{}, c.explain(err, readOutline(response))
	}
	if err := c.useOnce(ctx, verified); err != nil {
		return connector.Assertion{}, err
	}
	return c.assertion(verified)
}

func (c *webSSO) useOnce(ctx context.Context, verified *crewjam.Assertion) error {
	if verified.ID == "" {
		return &connector.Failure{Reason: reasonIncomplete}
	}
	// With the issuer in the key, no IdP can use up another's IDs.
	id := fmt.Sprintf("%x", sha256.Sum256([]byte(c.idp.EntityID+"\x00"+verified.ID)))
	// It is refused as too old after one clockSkew. The second is for nodes whose clocks differ.
	first, err := c.replays.Remember(ctx, id, verified.IssueInstant.Add(2*clockSkew))
	if err != nil {
		return fmt.Errorf("remembering an assertion: %w", err)
	}
	if !first {
		return &connector.Failure{Reason: "The provider's answer has been used already. Start the sign-in again."}
	}
	return nil
}

// An outline is what a response says of itself, unverified. It serves only to explain a refusal.
type outline struct {
	IssuedAt crewjam.RelaxedTime `xml:"IssueInstant,attr"`
	Status   struct {
		Code struct {
			Value  string `xml:"Value,attr"`
			Detail struct {
				Value string `xml:"Value,attr"`
			} `xml:"StatusCode"`
		} `xml:"StatusCode"`
		Message string `xml:"StatusMessage"`
	}
	encrypted bool
}

func readOutline(response []byte) outline {
	// Found without parsing, so that no trick of the XML can hide it.
	o := outline{encrypted: bytes.Contains(response, []byte("EncryptedAssertion"))}
	// Whatever was read before an error still helps.
	_ = xml.Unmarshal(response, &o) //nolint:gosec // bounded in size, and only strings and a time are read
	return o
}

// status is the last word of the most specific status code, or "" if that is not one of SAML's.
func (o outline) status() string {
	for _, code := range []string{o.Status.Code.Detail.Value, o.Status.Code.Value} {
		if word, standard := strings.CutPrefix(code, "urn:oasis:names:tc:SAML:2.0:status:"); standard && statusWord.MatchString(word) {
			return word
		}
	}
	return ""
}

// offset is how far ahead of now the response says it was made.
func (o outline) offset(now time.Time) time.Duration {
	if time.Time(o.IssuedAt).IsZero() {
		return 0
	}
	return time.Time(o.IssuedAt).Sub(now)
}
