package test

import (
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/globus"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

const transferAll = "urn:globus:auth:scope:transfer.api.globus.org:all"

// cliScopes are those of every globus login.
var cliScopes = strings.Join([]string{
	"openid profile email", globus.ViewIdentitySet, transferAll, globus.GroupsAll, "urn:globus:auth:scope:search.api.globus.org:all",
	"https://auth.globus.org/scopes/524230d7-ea86-4a52-8312-86065a9e0417/timer[" + transferAll + "]",
	"https://auth.globus.org/scopes/eec9b274-0c81-4334-bdc2-54e90e689b9a/all",
}, " ")

func templateInstances(t *testing.T, b builder) {
	made := b.OK(askForInstance(b.World, globus.CLITemplateID)).Object.Object("client")
	equal(t, "instance", []any{made["name"], made["parent_client"], made["project"], made["client_type"], made["visibility"], made["grant_types"]},
		[]any{"Trust me", globus.CLITemplateID, nil, "confidential_client", "private", []any{"authorization_code", "refresh_token"}})
	for _, id := range []string{lt.Portal.ID, lt.Maps.ID, made.String("id"), noSuchUUID, "cli"} {
		b.Refused(askForInstance(b.World, id), 404, "not_found", "template_id")
	}
	b.Refused(b.Call("", "POST", "/v2/api/clients", lt.Object{"client": lt.Object{"template_id": lt.CLI.ID}}), 400, "invalid_request", "name is required")

	cli, twin, ada := newInstance(b.World, globus.CLITemplateID), newInstance(b.World, globus.CLITemplateID), b.Member("ada")
	asking := ada.Authorize(cli, cliScopes, "access_type", "offline").Says("A program on your computer says that it is Globus CLI").Omits("Trust me")
	login := b.OK(b.Redeem(cli, asking.Press("Allow").Code()))
	equal(t, "servers", []any{login.Object["resource_server"], len(login.Tokens()), login.For(globus.GroupsAll) != nil}, []any{globus.AuthServer, 2, true})
	equal(t, "its refresh token", b.OK(b.Refresh(cli, login.Object)).String("refresh_token"), login.String("refresh_token"))
	ada.Authorize(cli, "openid").Says("Already allowed")
	ada.Authorize(cli, "openid", "prompt", "none").AppIsTold("consent_required")
	ada.Authorize(twin, "openid").Omits("Already allowed")
	ada.Authorize(cli, "openid", "redirect_uri", b.Config.Issuer+"/v2/web/auth-code").Press("Allow").Says("Your code for Globus CLI")
	ada.Authorize(cli, "openid", "redirect_uri", ownRedirect).Says("redirect_uri is not one")
	ada.Authorize(cli, "openid urn:globus:auth:scope:typo.example.org:all").AppIsTold("invalid_scope")
	ada.Authorize(newInstance(b.World, lt.CLI.ID), "openid "+transferAll).AppIsTold("invalid_scope")
	ada.Consents().In("data-app", cli.ID).Says("Globus CLI", "A program on your computer").Omits("Trust me")

	token := login.Access("openid")
	equal(t, "introspected by it and by its twin", []bool{b.Active(cli, token), b.Active(twin, token)}, []bool{true, false})
	b.Refused(b.Refresh(twin, login.Object), 400, "invalid_grant", "")
	b.Refused(b.Token(cli, "client_credentials", "scope", "openid"), 400, "unauthorized_client", "only the grant types")
	b.Refused(b.Delegate(cli, token), 400, "unauthorized_client", "only the grant types")
	b.Refused(b.CallAs(cli, "GET", "/v2/api/identities?ids="+b.who.ID, nil), 403, "forbidden", "only on its own tokens")
	b.Refused(b.CallAs(twin, "DELETE", "/v2/api/clients/"+cli.ID, nil), 403, "forbidden", "only on its own tokens")
	b.Refused(b.CallAs(lt.Client{ID: cli.ID, Secret: twin.Secret}, "DELETE", "/v2/api/clients/"+cli.ID, nil), 401, "unauthorized", "")
	b.OK(b.CallAs(cli, "DELETE", "/v2/api/clients/"+cli.ID, nil))
	b.Refused(b.Get(token, "/v2/oauth2/userinfo"), 401, "invalid_token", "")

	// An instance follows its template, and takes the operator's word for nothing.
	template := b.newClient(registry.Installed)
	own := newInstance(b.World, template.ID)
	b.made("PUT", "/clients/"+template.ID, "client", lt.Object{"name": "Core Tool"})
	write := b.OK(b.Redeem(own, ada.Authorize(own, lt.Write).Says("Core Tool (self-registered)", teamContact).Press("Allow").Code())).Access(lt.Write)
	b.OK(b.call("DELETE", "/clients/"+template.ID, nil))
	equal(t, "after its template was deleted", []any{b.Active(lt.Data, write), b.Count("clients WHERE id = $1", own.ID)}, []any{false, 0})
}

func TestAnInstanceLastsOnlyIfItLogsInAndItsTemplateStays(t *testing.T) {
	lt.OnBoth(t, func(t *testing.T, w *lt.World) {
		b := builder{World: w, who: accountOf(w, "kim")[0]}
		w.Refused(askForInstance(w, globus.CLITemplateID), 404, "not_found", "globus_cli: true")
		w.Must(w.Reconfigure(withGlobusCLI))
		used, unused := newInstance(w, globus.CLITemplateID), newInstance(w, globus.CLITemplateID)
		login := loginAs(w, b.who, used, lt.Run, "offline_access")
		approvedCode(w, browserOf(w, b.who), unused, "openid", "")

		w.Skip(7*24*time.Hour + time.Second)
		w.Refused(w.Post(unused, "/v2/oauth2/token/validate", "token", "x"), 401, "invalid_client", "not known")
		w.Must(w.Purge(t.Context()))
		equal(t, "instances", w.Count("clients WHERE instance"), 1)
		downstream := w.OK(w.Delegate(lt.Workflow, w.OK(w.Refresh(used, login.Object)).Access(lt.Run))).Access(lt.Read)

		w.Must(w.Reconfigure(func(c *config.Config) { c.Compat.GlobusCLI = false }))
		w.Refused(w.Refresh(used, login.Object), 401, "invalid_client", "disabled")
		equal(t, "delegated work", w.Active(lt.Data, downstream), false)
	})
}
