package test

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"strings"
	"testing"

	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
	"github.com/lanyard-auth/lanyard/internal/token"
	"github.com/lanyard-auth/lanyard/internal/web"
)

// secrets maps each value that must not be found to what it is.
type secrets map[string]string

func (s secrets) add(what string, values ...string) {
	for _, value := range values {
		if value == "" {
			continue
		}
		s[value] = what
		random := strings.TrimPrefix(value, token.CodePrefix)
		if raw, err := base64.RawURLEncoding.DecodeString(random); err == nil && len(raw) >= 16 {
			s[random], s[string(raw)] = what, what+", decoded"
		}
	}
}

func (s secrets) addTokens(w *lt.World, reply lt.Reply) lt.Reply {
	for _, issued := range w.OK(reply).Tokens() {
		s.add("a token", issued.String("access_token"), issued.String("refresh_token"), issued.String("id_token"))
		if access, ok := token.DecodeAccess(w.Keys, issued.String("access_token")); ok {
			s.add("a proof", string(access.Proof[:]))
		}
		if refresh, ok := token.DecodeRefresh(w.Keys, issued.String("refresh_token")); ok {
			s.add("a seed", string(refresh.Seed[:]))
		}
	}
	return reply
}

// cookieWatcher adds every cookie that a browser is given.
type cookieWatcher struct {
	secrets
	next http.RoundTripper
}

func (c cookieWatcher) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := c.next.RoundTrip(r)
	if err == nil {
		for _, cookie := range response.Cookies() {
			// That one lists providers' slugs.
			if !strings.Contains(cookie.Name, "recent") {
				c.add("the cookie "+cookie.Name, cookie.Value)
			}
		}
	}
	return response, err
}

// spellsOut reports whether text has the value as it is, in hex, or in base64, which may itself be in hex.
func spellsOut(text, value string) bool {
	forms := []string{value}
	// Within a longer text, base64 depends on where the value starts.
	for skipped := range 3 {
		whole := []byte(value[skipped:])
		whole = whole[:len(whole)/3*3]
		forms = append(forms, base64.StdEncoding.EncodeToString(whole), base64.URLEncoding.EncodeToString(whole))
	}
	for _, form := range forms {
		inHex := hex.EncodeToString([]byte(form))
		if strings.Contains(text, form) || strings.Contains(text, inHex) || strings.Contains(text, strings.ToUpper(inHex)) {
			return true
		}
	}
	return false
}

func TestNeitherTheDatabaseNorTheLogHoldsASecret(t *testing.T) {
	const upstreamSecret, label, wrong, fresh = "the upstream client secret", "Kim's own laptop", "a wrong password", "a fresh password"
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		s := secrets{}
		s.add("a password", lt.Password, wrong, fresh)
		s.add("personal", "Display Name of", "mailbox@mail.example.net", "Organization of", label)
		s.add("a key", string(w.Config.MasterKey), upstreamSecret)
		for _, client := range w.Config.Clients {
			s.add("a client secret", client.Secret)
		}

		operatorTicket, err := w.SignIn.OperatorLink(t.Context())
		w.Must(err)
		unusedTicket, err := w.SignIn.OperatorLink(t.Context())
		w.Must(err)
		kim := w.Person()
		kim.Client.Transport = cookieWatcher{s, kim.Client.Transport}
		invitation := kim.Visit(web.OperatorLinkURL(w.URL, operatorTicket)).SignUp(lt.Campus, "kim").Press("Become an operator").
			Press("Invite someone", "provider", "guests").In("id", "invitation").Text()
		s.add("a ticket", operatorTicket, unusedTicket, w.Person().Visit(invitation).URL.Query().Get("invitation"))
		kim.Link(lt.Lab, "kim").Says("kim@lab.example.org")

		code := kim.Authorize(lt.CLI, "openid profile email offline_access "+lt.Run, "prefill_named_grant", label).Press("Allow").Code()
		s.add("a code", code, kim.Code(lt.Portal, "openid"))
		login := s.addTokens(w, w.Redeem(lt.CLI, code))
		s.addTokens(w, w.Refresh(lt.CLI, s.addTokens(w, w.Refresh(lt.CLI, login.Object)).Object))
		s.addTokens(w, w.Delegate(lt.Workflow, login.Access(lt.Run), "access_type", "offline"))
		revoked := s.addTokens(w, w.Delegate(lt.Workflow, login.Access(lt.Run))).Access(lt.Read)
		s.addTokens(w, w.Token(lt.Hub, "client_credentials", "scope", lt.Run))
		w.Introspect(lt.Data, revoked, "identity_set_detail", "session_info")
		w.OK(w.Get(login.Access("openid"), "/v2/oauth2/userinfo"))
		w.OK(w.Post(lt.Workflow, "/v2/oauth2/token/revoke", "token", revoked))

		// Mistakes put credentials where they do not belong, and refusals are what gets logged.
		form := w.Person().Identities().Press(lt.Campus)
		form.Press("Sign in", "username", "kim", "password", wrong).Says("do not match")
		form.Press("Sign in", "username", lt.Password, "password", wrong).Says("do not match")
		w.Person().Authorize(lt.Portal, "openid", "login_hint", "kim.mailbox@mail.example.net", "id_token_hint", login.String("id_token"))
		w.Post(lt.Portal, tokenPath+"?client_secret="+lt.Hub.Secret+"&code="+code)
		w.Get(login.String("refresh_token"), "/v2/oauth2/userinfo?access_token="+login.Access("openid"))
		w.Get("", "/v2/"+login.Access("openid"))
		w.Token(lt.Client{ID: lt.Hub.Secret, Secret: lt.Hub.ID}, "client_credentials")
		w.Token(lt.Client{ID: lt.Hub.ID, Secret: lt.Data.Secret}, "client_credentials")
		w.Redeem(lt.Hub, code)
		w.Refresh(lt.Hub, login.Object)
		kim.Identities().Press("Change password").Press("Change password", "password", lt.Password, "new", fresh, "repeat", fresh).Says("is changed")

		dump, log := w.Dump(), w.Log()
		for value, what := range s {
			if spellsOut(dump, value) {
				t.Errorf("the database holds %s: %q", what, value)
			}
			if spellsOut(log, value) {
				t.Errorf("the log holds %s: %q", what, value)
			}
		}
		// The same search must find what is meant to be there, as text and as bytes.
		access, _ := token.DecodeAccess(w.Keys, login.Access(lt.Run))
		digest := sha256.Sum256(access.Proof[:])
		equal(t, "found", []bool{spellsOut(dump, "kim@example.edu"), spellsOut(dump, string(digest[:])), spellsOut(log, lt.Workflow.ID)},
			[]bool{true, true, true})
	}, lt.AddProviders(t, `  - {slug: far, name: Far Away, type: oidc, domains: [far.example.org], issuer: "http://%s", client_id: id, client_secret: %s}`,
		testpeer.ReserveAddress(t), upstreamSecret))
}
