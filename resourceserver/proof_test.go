package resourceserver

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const boundHeader = "DPoP " + callerToken

type proofKey struct{ ed25519.PrivateKey }

func newProofKey() proofKey {
	_, key, _ := ed25519.GenerateKey(nil)
	return proofKey{key}
}

// prove makes a good proof for GET /runs, but for the changes.
func (k proofKey) prove(t *testing.T, changes map[string]any) string {
	t.Helper()
	hash := sha256.Sum256([]byte(callerToken))
	claims := map[string]any{"jti": rand.Text(), "htm": "GET", "htu": testOrigin + "/runs", "iat": time.Now().Unix(), "ath": base64.RawURLEncoding.EncodeToString(hash[:])}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: k.PrivateKey}, (&jose.SignerOptions{EmbedJWK: true}).WithType("dpop+jwt"))
	if err != nil {
		t.Fatal(err)
	}
	proof, err := jwt.Signed(signer).Claims(claims).Claims(changes).Serialize()
	if err != nil {
		t.Fatal(err)
	}
	return proof
}

// withBoundToken has Lanyard say that the caller's token is bound to the key that it returns.
func withBoundToken(t *testing.T) (*standIn, proofKey) {
	lanyard, key := newStandIn(t), newProofKey()
	thumbprint, _ := (&jose.JSONWebKey{Key: key.Public()}).Thumbprint(crypto.SHA256)
	lanyard.service.origin = testOrigin
	lanyard.routes[introspectPath] = introspectionWith(map[string]any{
		"token_type": "DPoP", "cnf": map[string]string{"jkt": base64.RawURLEncoding.EncodeToString(thumbprint)},
	})
	return lanyard, key
}

func TestRFC9449_7_1_ProofMustFitTheRequestAndTheToken(t *testing.T) {
	lanyard, key := withBoundToken(t)
	for says, proof := range map[string]string{
		"not a JWT":     "",
		"its htm":       key.prove(t, map[string]any{"htm": "PUT"}),
		"its htu":       key.prove(t, map[string]any{"htu": "https://example.com/runs"}), // as in the Host header
		"its iat":       key.prove(t, map[string]any{"iat": 1000}),
		"its ath":       key.prove(t, map[string]any{"ath": nil}),
		"invalid_token": newProofKey().prove(t, nil),
	} {
		got := get(lanyard.service.Require("run")(noContent), "/runs", "Authorization", boundHeader, "DPoP", proof)
		challenge := got.Header().Get("WWW-Authenticate")
		if got.Code != 401 || !strings.HasPrefix(challenge, "DPoP ") || !strings.Contains(challenge, says) || !strings.Contains(challenge, `algs="ES256`) {
			t.Errorf("for %s, got %d %s", says, got.Code, challenge)
		}
	}
}

func TestRFC9449_7_2_NeitherSchemeTakesTheOthersToken(t *testing.T) {
	lanyard, key := withBoundToken(t)
	handler := lanyard.service.Require("run")(noContent)
	if got := get(handler, "/runs", "Authorization", goodHeader, "DPoP", key.prove(t, nil)); got.Code != 401 {
		t.Errorf("a bound token as Bearer got %d", got.Code)
	}
	if _, err := lanyard.service.Authenticate(t.Context(), callerToken); !errors.Is(err, ErrInvalidToken) {
		t.Errorf("Authenticate: %v", err)
	}
	if got := get(handler, "/runs").Header().Values("WWW-Authenticate"); len(got) != 2 || !strings.HasPrefix(got[1], "DPoP ") {
		t.Errorf("with no token, the challenges are %q", got)
	}
	lanyard.routes[introspectPath] = introspectionWith(nil)
	if got := get(handler, "/runs", "Authorization", boundHeader, "DPoP", key.prove(t, nil)); got.Code != 401 {
		t.Errorf("a bearer token as DPoP got %d", got.Code)
	}
}

func TestAServiceThatDoesNotKnowItsAddressTakesNoProof(t *testing.T) {
	lanyard, key := withBoundToken(t)
	lanyard.service.origin = ""
	got := get(lanyard.service.Require()(noContent), "/runs", "Authorization", boundHeader, "DPoP", key.prove(t, nil))
	if challenges := got.Header().Values("WWW-Authenticate"); got.Code != 401 || len(challenges) != 1 || !strings.HasPrefix(challenges[0], "Bearer ") {
		t.Errorf("got %d %q", got.Code, challenges)
	}
}

func TestRFC9449_11_1_ProofWorksOnce(t *testing.T) {
	lanyard, key := withBoundToken(t)
	lanyard.service.proofs = newProofMemory(2)
	// A second Require, behind a changed path, is not a replay.
	handler := lanyard.service.Require()(http.StripPrefix("/runs", lanyard.service.Require("run")(noContent)))
	first := key.prove(t, nil)
	for i, tc := range []struct {
		proof  string
		status int
	}{{first, 204}, {first, 401}, {key.prove(t, nil), 204}, {key.prove(t, nil), 503}, {first, 401}} {
		if got := get(handler, "/runs?a=b", "Authorization", boundHeader, "DPoP", tc.proof); got.Code != tc.status {
			t.Errorf("request %d got %d %s", i, got.Code, got.Body)
		}
	}
}

func TestProofsAreKeptUntilTheyExpireAndThenMakeRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memory, expiry := newProofMemory(1), time.Now().Add(150*time.Second)
		spend := func(id string) bool {
			fresh, _ := memory.Spend(t.Context(), id, expiry)
			return fresh
		}
		first := spend("a")
		time.Sleep(149 * time.Second)
		again := spend("a")
		time.Sleep(time.Minute)
		if later := spend("b"); !first || again || !later {
			t.Errorf("got %v, %v, %v", first, again, later)
		}
	})
}
