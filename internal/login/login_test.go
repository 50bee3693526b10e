package login

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

// These tests are of faults. Those in cmd/lanyard run the commands against a real Lanyard.

const secret = "the-refresh-token"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, says string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), says) || strings.Contains(err.Error(), secret) || strings.Contains(err.Error(), "\x1b") {
		t.Errorf("error = %q, want one that says %q", fmt.Sprint(err), says)
	}
}

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, strings.ReplaceAll(body, "SELF", "http://"+r.Host))
	}
}

const discovery = `{"issuer": "SELF", "device_authorization_endpoint": "SELF/device", "token_endpoint": "SELF/token", "userinfo_endpoint": "SELF/me", "revocation_endpoint": "SELF/revoke"}`

// expiredLogin is at a stand-in that has these routes.
func expiredLogin(t *testing.T, routes map[string]http.HandlerFunc) *Account {
	t.Helper()
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if route := routes[filepath.Base(r.URL.Path)]; route != nil {
			route(w, r)
		} else if strings.HasSuffix(r.URL.Path, "openid-configuration") {
			answer(200, discovery)(w, r)
		} else {
			t.Errorf("%s was called", r.URL.Path)
		}
	}))
	t.Cleanup(issuer.Close)
	account, err := Open(filepath.Join(t.TempDir(), "lanyard"), issuer.URL+"/")
	must(t, err)
	must(t, account.locked(t.Context(), func(*record) error {
		return account.write(&record{Issuer: issuer.URL, ClientID: "id", Tokens: []*token{{Scope: "openid", Access: "old", Refresh: secret}}})
	}))
	return account
}

func TestAFailedRefreshKeepsTheLoginAndTellsNoSecret(t *testing.T) {
	for says, routes := range map[string]map[string]http.HandlerFunc{
		"answered 502":         {"token": answer(502, "<html>refresh_token="+secret)},
		"run lanyard login":    {"token": answer(400, `{"error": "invalid_grant", "error_description": "\u001b[2J `+secret+`"}`)},
		"answered 307":         {"token": http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect).ServeHTTP},
		"other than a bearer":  {"token": answer(200, `{"access_token": "a\r\nX-Header: b"}`)},
		"not a list of tokens": {"token": answer(200, `{"access_token": "a", "other_tokens": 1}`)},
		"not the JSON":         {"openid-configuration": answer(200, "<html>")},
		"says that its issuer": {"openid-configuration": answer(200, strings.Replace(discovery, "SELF", "SELF/other", 1))},
		"not an https address": {"openid-configuration": answer(200, strings.Replace(discovery, "SELF/token", "ftp://127.0.0.1/token", 1))},
	} {
		account := expiredLogin(t, routes)
		_, _, err := account.Token(t.Context(), "", 0)
		refused(t, err, says)
		if stored, err := account.read(); err != nil || stored.Tokens[0].Refresh != secret {
			t.Errorf("after %q, the login is lost: %v", says, err)
		}
	}
}

func TestStatusSaysWhenTheLoginWasRevoked(t *testing.T) {
	account := expiredLogin(t, map[string]http.HandlerFunc{"token": answer(200, `{"access_token": "new", "expires_in": 3600}`), "me": answer(401, "")})
	_, err := account.Status(t.Context())
	refused(t, err, "has ended")
}

func TestOnlyLoopbackMayUsePlainHTTP(t *testing.T) {
	for _, issuer := range []string{"http://auth.example.org", "http://localhost.example.org", "auth.example.org", "https://a:" + secret + "@auth.example.org", "https://auth.example.org?a"} {
		_, err := Open(t.TempDir(), issuer)
		refused(t, err, "https://")
	}
}

func TestLogoutKeepsWhatItCouldNotRevokeUnlessForced(t *testing.T) {
	account := expiredLogin(t, map[string]http.HandlerFunc{"revoke": answer(503, "")})
	_, err := account.Logout(t.Context(), false)
	refused(t, err, "--force")
	warning, err := account.Logout(t.Context(), true)
	must(t, err)
	refused(t, warning, "were not revoked")
	_, _, err = account.Token(t.Context(), "", 0)
	refused(t, err, "not logged in")
}

func TestTokensThatOthersCouldReadOrPlantAreRefused(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no modes")
	}
	for says, spoil := range map[string]func(path string) error{
		"chmod 600": func(path string) error { return os.Chmod(path, 0o640) },
		"chmod 700": func(path string) error { return os.Chmod(filepath.Dir(path), 0o770) },
		"damaged":   func(path string) error { return os.WriteFile(path, []byte(`{"tokens": "`+secret), 0o600) },
	} {
		account := expiredLogin(t, nil)
		must(t, spoil(account.Path))
		_, _, err := account.Token(t.Context(), "", 0)
		refused(t, err, says)
		_, err = account.Begin(t.Context(), Request{})
		refused(t, err, says)
	}
}

func TestAFailedSaveLeavesTheOldFile(t *testing.T) {
	account := expiredLogin(t, map[string]http.HandlerFunc{"token": answer(200, `{"access_token": "new", "refresh_token": "next"}`)})
	must(t, os.MkdirAll(filepath.Join(account.draftPath(), "in the way"), 0o700))
	_, _, err := account.Token(t.Context(), "", 0)
	refused(t, err, "saving the tokens")
	if stored, err := account.read(); err != nil || stored.Tokens[0].Refresh != secret {
		t.Errorf("the login is lost: %v", err)
	}
}

func TestAmongSeveralIssuersOneMustBeChosen(t *testing.T) {
	first := expiredLogin(t, nil)
	folder := filepath.Dir(first.Path)
	second, err := Open(folder, "https://auth.example.org/a/../b")
	must(t, err)
	must(t, second.write(&record{Issuer: second.Issuer}))
	_, err = Open(folder, "")
	refused(t, err, first.Issuer+", "+second.Issuer)
}

func TestRFC8628_3_5_PollingOutlastsAnOutageAndEndsAtARefusal(t *testing.T) {
	for says, answers := range map[string][]http.HandlerFunc{
		"was denied": {answer(503, ""), answer(400, `{"error": "access_denied"}`)},
		"expired":    {answer(400, `{"error": "expired_token"}`)},
	} {
		t.Run(says, func(t *testing.T) {
			t.Parallel()
			account := expiredLogin(t, map[string]http.HandlerFunc{
				"device": answer(200, `{"device_code": "d", "user_code": "u", "verification_uri": "SELF", "expires_in": 600, "interval": 1}`),
				"token":  func(w http.ResponseWriter, r *http.Request) { next := answers[0]; answers = answers[1:]; next(w, r) },
			})
			pending, err := account.Begin(t.Context(), Request{ClientID: "id"})
			must(t, err)
			_, err = pending.Finish(t.Context())
			refused(t, err, says)
		})
	}
}

func TestATokenWithNoRefreshLastsUntilItExpires(t *testing.T) {
	account := expiredLogin(t, nil)
	must(t, account.write(&record{Issuer: account.Issuer, Tokens: []*token{
		{ResourceServer: "live", Access: "a", Expiry: time.Now().Add(time.Hour)}, {ResourceServer: "dead", Access: "b"},
	}}))
	if got, _, err := account.Token(t.Context(), "live", 2*time.Hour); got != "a" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	_, _, err := account.Token(t.Context(), "dead", 0)
	refused(t, err, "allow no refresh")
}
