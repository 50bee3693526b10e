package resourceserver

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"testing"
)

func TestMissingConsentIsAskedForUnderOurOwnScope(t *testing.T) {
	for _, tc := range []struct {
		name, refusal string
		admittedBy    []string
		want          string
	}{
		{"named by Lanyard", `"errors": [{"unapproved_scopes": ["write"]}]`, []string{"run", "view"}, "run[*write]"},
		{"not named", `"errors": []`, []string{"run"}, "run[*read *write]"},
		{"handler needs no scope", `"errors": [{"unapproved_scopes": ["write"]}]`, nil, "view[*write]"},
	} {
		t.Run(tc.name, func(t *testing.T) {
			lanyard := newStandIn(t)
			lanyard.routes[tokenPath] = reply(403, `{"error": "dependent_consent_required", `+tc.refusal+`}`)
			_, err := lanyard.caller(t, tc.admittedBy...).Client(t.Context(), "read", "write")
			status, body := lanyard.written(t, fmt.Errorf("saving: %w", err))
			want := []string{tc.want}
			if status != 403 || body.Code != "ConsentRequired" || body.Message == "" ||
				!slices.Equal(body.RequiredScopes, want) || !slices.Equal(body.AuthorizationParameters.RequiredScopes, want) {
				t.Errorf("got %d %+v, want %v", status, body, want)
			}
		})
	}
}

func TestDependentGrantFaults(t *testing.T) {
	const readToken = `{"access_token": "derived-token", "token_type": "Bearer", "scope": "read"}`
	for _, tc := range []struct {
		name   string
		answer http.HandlerFunc
		status int
	}{
		{"caller's token ended meanwhile", reply(400, `{"error": "invalid_grant"}`), 401},
		{"not allowed the grant", reply(400, `{"error": "unauthorized_client"}`), 503},
		{"503", reply(503, ""), 503},
		{"not a list", reply(200, readToken), 503},
		{"no tokens", reply(200, "[]"), 503},
		{"empty token", reply(200, `[{"token_type": "Bearer", "scope": "read"}]`), 503},
		{"not a bearer token", reply(200, `[{"access_token": "a", "token_type": "DPoP", "scope": "read"}]`), 503},
		{"another scope", reply(200, `[{"access_token": "a", "token_type": "Bearer", "scope": "write"}]`), 503},
		{"consent to nonsense", reply(403, `{"error": "dependent_consent_required", "errors": [{"unapproved_scopes": ["]"]}]}`), 503},
		{"several services", reply(200, "["+readToken+","+readToken+"]"), 500},
	} {
		t.Run(tc.name, func(t *testing.T) {
			lanyard := newStandIn(t)
			lanyard.routes[tokenPath] = tc.answer
			_, err := lanyard.caller(t).Client(t.Context(), "read")
			if status, _ := lanyard.written(t, err); status != tc.status {
				t.Errorf("status = %d, want %d (%v)", status, tc.status, err)
			}
		})
	}
}

func TestMisuseIsAnError(t *testing.T) {
	lanyard := newStandIn(t)
	lanyard.routes[tokenPath] = func(http.ResponseWriter, *http.Request) { t.Error("Lanyard was asked") }
	if _, err := CallerFrom(t.Context()).Client(t.Context(), "read"); err == nil {
		t.Error("an unprotected handler got a client")
	}
	if _, err := lanyard.caller(t).Client(t.Context(), ""); err == nil {
		t.Error("an empty scope got a client")
	}
	if _, err := lanyard.service.Refresh(t.Context(), ""); err == nil {
		t.Error("an empty refresh token was refreshed")
	}
}

func TestLongJobRunsUntilConsentIsWithdrawn(t *testing.T) {
	lanyard := newStandIn(t)
	expect := func(path, form, answer string) {
		lanyard.routes[path] = func(w http.ResponseWriter, r *http.Request) {
			if got := r.PostForm.Encode(); got != form {
				t.Errorf("form = %s, want %s", got, form)
			}
			reply(200, answer)(w, r)
		}
	}
	expect(tokenPath, "access_type=offline&grant_type=urn%3Aglobus%3Aauth%3Agrant_type%3Adependent_token&token="+callerToken,
		`[{"access_token": "first", "refresh_token": "lasting", "token_type": "Bearer", "scope": "read"}]`)
	tokens, err := lanyard.caller(t).DependentTokens(t.Context(), DependentRequest{Offline: true})
	if err != nil {
		t.Fatal(err)
	}

	expect(tokenPath, "grant_type=refresh_token&refresh_token=lasting", `{"access_token": "second", "token_type": "Bearer"}`)
	token, err := lanyard.service.Refresh(t.Context(), tokens[0].RefreshToken)
	if err != nil || token.AccessToken != "second" || token.RefreshToken != "lasting" {
		t.Fatalf("refreshed to %q, %q, %v", token.AccessToken, token.RefreshToken, err)
	}

	lanyard.routes[tokenPath] = reply(400, `{"error": "invalid_grant"}`)
	if _, err := lanyard.service.Refresh(t.Context(), token.RefreshToken); !errors.Is(err, ErrInvalidToken) || errors.Is(err, ErrUnavailable) {
		t.Errorf("error = %v, want only ErrInvalidToken", err)
	}

	expect(tokenPath+"/revoke", "token=lasting", `{"active": false}`)
	if err := lanyard.service.Revoke(t.Context(), token.RefreshToken); err != nil {
		t.Error(err)
	}
}

func TestPrintingShowsNoCredential(t *testing.T) {
	lanyard := newStandIn(t)
	token := Token{AccessToken: derivedToken, RefreshToken: derivedToken}
	var printed bytes.Buffer
	for _, value := range []any{token, &token, lanyard.caller(t), lanyard.service, lanyard.service.Client(token).Transport} {
		fmt.Fprintf(&printed, "%v %+[1]v %#[1]v", value)
		slog.New(slog.NewJSONHandler(&printed, nil)).Info("", "value", value)
	}
	assertNoCredentials(t, printed.String())
}
