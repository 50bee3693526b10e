package test

import (
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
	"github.com/lanyard-auth/lanyard/internal/session"
)

const devicePath = "/v2/oauth2/device_authorization"

var (
	commandLine   = lt.Client{ID: registry.CommandLineID}
	withDeviceHub = lt.ChangeClient(lt.Hub, func(c *config.Client) { c.Protocol.DeviceFlow = true })
)

func startDevice(w *lt.World, client lt.Client, scope string, pairs ...string) lt.Reply {
	w.T.Helper()
	return w.OK(w.Post(client, devicePath, append([]string{"scope", scope}, pairs...)...))
}

func poll(w *lt.World, client lt.Client, started lt.Reply) lt.Reply {
	return w.Token(client, registry.GrantDevice, "device_code", started.String("device_code"))
}

// approveDevice is approvedCode for a device.
func approveDevice(w *lt.World, browser *session.Browser, started lt.Reply, declined string) {
	w.T.Helper()
	parameters, err := w.Authorizer.FindDevice(w.T.Context(), started.String("user_code"))
	w.Must(err)
	approve(w, browser, parameters, declined)
}

func TestRFC8628_TheDeviceFlow(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		kim, run := w.Member("kim"), inWorld(t, w)
		enter := func(started lt.Reply) lt.Tab {
			return kim.Visit(started.String("verification_uri_complete")).Press("Continue")
		}

		run("3.3 the whole consent page, every time", func(t *testing.T, w *lt.World) {
			started := startDevice(w, commandLine, "openid offline_access "+lt.Run, "prefill_named_grant", "login3")
			typed := strings.ToLower(strings.ReplaceAll(started.String("user_code"), "-", " "))
			page := kim.Visit(started.String("verification_uri")).Press("Continue", "user_code", typed).Says(started.String("user_code"), "Read your files")
			allow := page.Submission("Allow")
			kim.Submit(allow).Says("Your device is signed in")
			kim.Submit(allow).Says("Your device is signed in")
			kim.Submit(page.Submission("Deny")).Says("has been allowed already")
			login := w.OK(poll(w.Node(), commandLine, started))
			equal(t, "sub", claimsOf(t, login).String("sub"), w.IdentityID("kim@example.edu"))
			chain := chainFrom(w, w.OK(w.Refresh(commandLine, login.For(lt.Run))).Access(lt.Run))
			kim.Consents().Says("login3")

			again := startDevice(w, commandLine, "openid")
			enter(again).Press("Allow")
			if claimsOf(t, w.OK(poll(w, commandLine, again)))["sid"] == claimsOf(t, login)["sid"] {
				t.Error("two devices share a session")
			}
			enter(started).Says("has been used")
			equal(t, "before the replay", alive(w, chain), wholeChain)
			w.Refused(poll(w, commandLine, started), 400, "invalid_grant", "already been used")
			equal(t, "after it", alive(w, chain), "")
		})

		run("3.1 only a client that is registered for it", func(_ *testing.T, w *lt.World) {
			w.Refused(w.Post(lt.CLI, devicePath, "scope", "openid"), 400, "unauthorized_client", "device_flow")
			w.Refused(w.Post(lt.Client{ID: lt.Hub.ID}, devicePath, "scope", "openid"), 401, "invalid_client", "")
			w.Refused(w.Post(lt.Hub, devicePath, "scope", "nonesuch"), 400, "invalid_scope", "nonesuch")
			w.Refused(w.Post(lt.Hub, devicePath, "scope", "openid", "prompt", "none"), 400, "invalid_request", "prompt=none")
			kim.Authorize(lt.Client{ID: commandLine.ID, Redirect: lt.CLI.Redirect}, "openid").AppIsTold("unauthorized_client")
		})

		run("3.5 the answers to a poll", func(_ *testing.T, w *lt.World) {
			started := startDevice(w, lt.Hub, "openid")
			w.Refused(poll(w, lt.Hub, started), 400, "authorization_pending", "")
			w.Skip(-time.Minute)
			w.Refused(poll(w, lt.Hub, started), 400, "slow_down", "")
			w.Skip(time.Minute + 5*time.Second)
			w.Refused(poll(w, lt.Hub, started), 400, "authorization_pending", "")
			w.Refused(poll(w, commandLine, started), 400, "invalid_grant", "another client")
			enter(started).Press("Deny").Says("The device has no access")
			w.Refused(poll(w, lt.Hub, started), 400, "access_denied", "")

			late := startDevice(w, lt.Hub, "openid")
			open := enter(late)
			w.Skip(16 * time.Minute)
			w.Refused(poll(w, lt.Hub, late), 400, "expired_token", "")
			open.Press("Allow").Says("has expired")
		})

		run("a device code is good for nothing else", func(t *testing.T, w *lt.World) {
			started := startDevice(w, lt.Hub, "openid")
			equal(t, "an app that names a user code gets its own", kim.Code(lt.Hub, "openid", "user_code", started.String("user_code")) != "", true)
			w.Refused(poll(w, lt.Hub, started), 400, "authorization_pending", "")
			enter(started).Press("Allow")
			w.Refused(w.Token(lt.Hub, "authorization_code", "code", started.String("device_code")), 400, "invalid_grant", "not known")
			w.OK(poll(w, lt.Hub, started))
		})

		run("5.1 guessing is limited", func(t *testing.T, w *lt.World) {
			started := startDevice(w, lt.Hub, "openid")
			kim.Visit("/v2/web/device").Press("Continue", "user_code", "BBBB-BBBB").Says("That code is wrong")
			w.Must(w.DB.Exec(t.Context(), `UPDATE rate_counters SET used = 300`))
			enter(started).Says("Too many wrong device codes")
			w.Skip(2 * time.Hour)
			w.Must(w.Purge(t.Context()))
			equal(t, "requests after a purge", w.Count("device_requests"), 0)
		})
	}, withDeviceHub)
}

func TestTheOperatorCanTurnOffTheCommandLine(t *testing.T) {
	t.Parallel()
	w := lt.Start(t, lt.SQLite)
	startDevice(w, commandLine, "openid")
	w.Must(w.Reconfigure(func(c *config.Config) { c.NoCommandLine = true }))
	w.Refused(w.Post(commandLine, devicePath, "scope", "openid"), 401, "invalid_client", "")
}
