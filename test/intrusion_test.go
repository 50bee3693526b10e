package test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/limit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

func TestSignsOfIntrusionAreLoggedCountedAndShown(t *testing.T) {
	t.Parallel()
	smtp, withMail := lt.WithMail(t)
	w := lt.Start(t, lt.SQLite, hubOperates, believesForwarding, withMail, lt.ChangeClient(lt.Portal, func(c *config.Client) { c.Rotation = config.RotateStrictly }))
	boss, kim := bossOf(w), w.Member("kim")
	boss.Visit("/v2/web/operator").Omits("of intrusion")
	raises := func(name string, sign audit.Action, cause func(*testing.T, *lt.World)) {
		t.Run(name, func(t *testing.T) {
			w := w.In(t)
			cause(t, w)
			equal(t, "rows", len(recorded(w, sign)), 1)
			equal(t, "log lines", strings.Count(w.Log(), `level=WARN msg="a sign of intrusion" event=`+string(sign)), 1)
			equal(t, "the count", figure(w, fmt.Sprintf("lanyard_intrusion_signs_total{sign=%q}", sign)), 1)
			boss.Visit("/v2/web/operator").Press("of intrusion").In("id", "events").Says(audit.Signs[sign]).Omits("consent.given")
		})
	}

	raises("guessing passwords", audit.SignInGuessing, func(t *testing.T, w *lt.World) {
		form := personAt(w, "192.0.2.66", "").Identities().Press(lt.Campus)
		form.Press("Sign in", "username", "hunter2-in-the-wrong-field", "password", "x")
		for range 10 {
			form.Press("Sign in", "username", "KIM", "password", "hunter2-mistyped").Says("do not match")
		}
		form.Press("Sign in", "username", "kim", "password", "hunter2-mistyped").Says("Too many")
		failed := recorded(w, audit.SignInFailed)
		equal(t, "rows, and attempts", []int64{int64(len(failed)), attemptsIn(failed)}, []int64{3, 11})
		equal(t, "whose, and from where", failed[0].IdentityID+failed[0].Address, w.IdentityID("kim@example.edu")+"192.0.2.66")
		equal(t, "limits reached", len(recorded(w, audit.LimitReached)), 1)
		equal(t, "what was typed is kept", strings.Contains(w.Dump()+w.Log(), "hunter2"), false)
		kim.Visit("/v2/web/activity").Says("An attempt to sign in as kim@example.edu failed. This happened 9 times.", "192.0.2.66", "were blocked")
	})
	raises("replaying a code", audit.CodeReplayed, func(_ *testing.T, w *lt.World) {
		code := kim.Code(lt.Portal, "openid")
		for range 3 {
			w.Redeem(lt.Portal, code)
		}
	})
	raises("replaying a refresh token", audit.RefreshReplayed, func(_ *testing.T, w *lt.World) {
		login := kim.Login(lt.Portal, "openid offline_access")
		for range 3 {
			w.Refresh(lt.Portal, login.Object)
		}
		kim.Visit("/v2/web/activity").Says("An old token of Climate Portal was used again")
	})
	raises("forging tokens", audit.ForgedTokenBurst, func(t *testing.T, w *lt.World) {
		expired := kim.Login(lt.Portal, lt.Run).Access(lt.Run)
		w.Active(lt.Workflow, expired)
		w.Skip(13 * time.Hour)
		equal(t, "the cost", costOf(w, func() {
			for _, text := range []string{expired, "lyat_forged"} {
				for range 20 {
					w.Active(lt.Workflow, text)
					w.Get(text, "/v2/oauth2/userinfo")
					w.Token(lt.Portal, "refresh_token", "refresh_token", text)
				}
			}
		}), database.Stats{})
		equal(t, "forgeries, which expired tokens are not", attemptsIn(recorded(w, audit.TokenForged)), 60)
	})

	t.Run("other refusals are on record", func(t *testing.T) {
		w := w.In(t)
		w.Person().Identities().Press(lt.Email).Press("Send a code", "username", "lee@mail.example.net").Press("Continue", "code", "AAAA-AAAA").Says("That code is wrong")
		w.Mail(smtp)
		equal(t, "a wrong code", recorded(w, audit.SignInFailed)[0].Detail, "wrong code, at email")
		w.OK(operate(w, "DELETE", "/identities/"+w.IdentityID("kim@example.edu"), nil))
		w.Person().Identities().SignIn(lt.Campus, "kim").Says("has been closed")
		equal(t, "a closed identity", recorded(w, audit.SignInFailed)[0].Detail, "the identity was not accepted, at campus")
		w.Member("lee").Visit(consoleEvents).Says("This is for operators")
		equal(t, "tries at the console", len(recorded(w, audit.OperatorRefused)), 1)
		w.Refused(w.Token(lt.Client{ID: lt.Portal.Secret, Secret: lt.Portal.ID}, "client_credentials"), 401, "invalid_client", "")
		equal(t, "an unknown client", recorded(w, audit.ClientRefused)[0].Event, audit.Event{Action: audit.ClientRefused, Detail: "unknown or disabled client"})
	})
}

func TestALegacyPathIsNoWayPastTheLimitOnSecrets(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite, withLegacy(t))
	try := func(id, secret string) lt.Reply {
		return w.Post(lt.Client{ID: id, Secret: secret}, "/token", "grant_type", "client_credentials", "scope", lt.Write)
	}
	for i := range limit.SecretGuesses.Max {
		w.Refused(try([]string{"old-flows", lt.Workflow.ID}[i%2], fmt.Sprint("guess ", i)), 401, "invalid_client", "")
	}
	w.Refused(try("old-flows", "one more"), 429, "too_many_requests", "wrong secrets")
	w.OK(try("old-flows", lt.Workflow.Secret))
	equal(t, "refusals on record", attemptsIn(recorded(w, audit.ClientRefused)), int64(limit.SecretGuesses.Max+1))
	equal(t, "tokens counted", figure(w, `lanyard_token_replies_total{grant="client_credentials"}`), 1)
}

func TestGuessingAClientSecretIsLimitedAndLocksNobodyOut(t *testing.T) {
	const guesser, elsewhere = "192.0.2.66", "198.51.100.7"
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		other := w.Node()
		try := func(node *lt.World, from, secret string) lt.Reply {
			client := lt.Client{ID: strings.ToUpper(lt.Hub.ID), Secret: secret}
			return node.Do(sentFrom(from, node.ClientRequest(client, tokenPath, "grant_type", "client_credentials", "scope", lt.Write)))
		}
		share := func() {
			for _, node := range []*lt.World{w, other, w, other} {
				w.Must(node.Secrets.Share(t.Context()))
			}
		}
		// crowded makes more attempts than there are turns, by a caller who will not wait.
		crowded := func(node *lt.World, from string) bool {
			impatient, cancel := context.WithCancel(audit.WithOrigin(t.Context(), audit.Origin{Address: from}))
			cancel()
			var err error
			for range 50 {
				err = node.Secrets.AwaitTurn(impatient, lt.Hub.ID)
			}
			return refusal.Is(err, refusal.TooManyRequests)
		}

		for range limit.SecretGuesses.Max + 2 {
			w.Refused(try(w, elsewhere, "last year's secret"), 401, "invalid_client", "")
		}
		for i := range limit.SecretGuesses.Max {
			w.Refused(try([]*lt.World{w, other}[i%2], guesser, fmt.Sprint("guess ", i)), 401, "invalid_client", "")
		}
		// A page that names the client proves nothing about the secret beside it.
		w.Do(sentFrom(guesser, w.Request("/v2/oauth2/authorize", lt.AuthorizeParameters(lt.Hub, "openid", "client_secret", "guess"))))
		w.Do(sentFrom(guesser, w.Request("/v2/oauth2/userinfo", lt.Form("client_id", lt.Hub.ID, "client_secret", "guess",
			"access_token", loginAs(w, accountOf(w, "kim")[0], lt.Hub, "openid").Access("openid")))))
		equal(t, "familiar without the secret", w.Secrets.IsFamiliar(audit.WithOrigin(t.Context(), audit.Origin{Address: guesser}), lt.Hub.ID), false)
		share()
		for _, node := range []*lt.World{w, other} {
			w.Refused(try(node, guesser, "one more"), 429, "too_many_requests", "wrong secrets for this client from your network: the limit is 30")
		}
		equal(t, "the guesser is slowed", crowded(other, guesser), true)
		equal(t, "another network is slowed", crowded(other, elsewhere), false)
		for range 2 {
			w.OK(try(other, elsewhere, lt.Hub.Secret))
		}
		equal(t, "the cost of a right secret", costOf(other, func() { w.OK(try(other, elsewhere, lt.Hub.Secret)) }), database.Stats{Queries: 1})

		// The real client, at the guesser's own address, waits for one turn on one node, and never again on any.
		w.OK(try(w, guesser, lt.Hub.Secret))
		share()
		equal(t, "turns are still scarce", crowded(other, guesser), true)
		w.OK(try(other, guesser, lt.Hub.Secret))

		equal(t, "refusals on record", attemptsIn(recorded(w, audit.ClientRefused)), int64(limit.SecretGuesses.Max*3/2+3))
		equal(t, "whom the warning names", recorded(w, audit.SecretGuessing)[0].ClientID, lt.Hub.ID)
		w.Skip(2 * limit.SecretGuesses.Window)
		w.Refused(try(w, guesser, "a new guess"), 401, "invalid_client", "")
		w.Must(w.Purge(t.Context()))
		equal(t, "counts left", w.Count("secret_guesses"), 0)
	}, believesForwarding)
}
