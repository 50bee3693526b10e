package test

import (
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector/saml/samltest"
	"github.com/lanyard-auth/lanyard/internal/globus"
	"github.com/lanyard-auth/lanyard/internal/groups"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
)

// holdings is what people and programs have been given by a site. It is stored
// with each frozen schema, so a field may be added but not changed.
type holdings struct {
	Cookies map[string]string
	// Portal is a confidential client's token for Run, CLI a public client's, and Job an offline dependent one.
	Portal, CLI, Job lt.Object
	IDToken          string
	// Own is from the client credentials grant. Revoked must stay so.
	Own, Revoked string
}

// acquireHoldings signs kim up, and gets one of each kind of credential.
func acquireHoldings(w *lt.World) holdings {
	w.T.Helper()
	kim := w.Member("kim")
	login := kim.Login(lt.Portal, "openid offline_access "+lt.Run)
	named := kim.Authorize(lt.CLI, "offline_access "+lt.Read).Press("Allow", "label", "Kim's laptop").Code()
	h := holdings{
		Cookies: kim.SavedCookies(), Portal: login.For(lt.Run), CLI: w.OK(w.Redeem(lt.CLI, named)).For(lt.Read), IDToken: login.String("id_token"),
		Job:     w.OK(w.Delegate(lt.Workflow, login.Access(lt.Run), "access_type", "offline", "scope", lt.Read)).For(lt.Read),
		Own:     w.OK(w.Token(lt.Hub, "client_credentials", "scope", lt.Write)).Access(lt.Write),
		Revoked: w.OK(w.Refresh(lt.Portal, login.For(lt.Run))).Access(lt.Run),
	}
	w.OK(w.Post(lt.Portal, tokenPath+"/revoke", "token", h.Revoked))
	return h
}

// stillWork uses every credential, in ways that leave each as good as before.
func (h holdings) stillWork(w *lt.World) {
	w.T.Helper()
	run := h.Portal.String("access_token")
	equal(w.T, "the name behind a token", w.Introspect(lt.Workflow, run).String("name"), "Display Name of kim")
	equal(w.T, "the chain from it", alive(w, chainFrom(w, run)), wholeChain)
	equal(w.T, "a client's own token, and a revoked one", []bool{w.Active(lt.Data, h.Own), w.Active(lt.Workflow, h.Revoked)}, []bool{true, false})
	equal(w.T, "refreshed tokens", []bool{
		w.Active(lt.Workflow, w.OK(w.Refresh(lt.Portal, h.Portal)).String("access_token")),
		w.Active(lt.Data, w.OK(w.Refresh(lt.CLI, h.CLI)).String("access_token")),
		w.Active(lt.Data, w.OK(w.Refresh(lt.Workflow, h.Job)).String("access_token")),
	}, []bool{true, true, true})
	kim := w.PersonWith(h.Cookies)
	kim.Consents().Says("Climate Portal", "Kim's laptop")
	w.OK(w.Redeem(lt.Portal, kim.Authorize(lt.Portal, "openid", "prompt", "none", "id_token_hint", h.IDToken).Code()))
}

// furnishedSite uses every feature through the real server, until each table has
// a row and each sealed column a value. A new table or sealed column needs a step
// here before its schema can be frozen.
func furnishedSite(t *testing.T, kind lt.Database) (*lt.World, holdings) {
	t.Helper()
	_, withMail := lt.WithMail(t)
	north, south := samlCampus(t, "North Campus", "north.example"), samlCampus(t, "South Campus", "south.example")
	south.Scopes = append(south.Scopes, "example.edu")
	metadata := fileWith(t, "idps.xml", samltest.Aggregate(t, time.Time{}, north, south))
	w := lt.Start(t, kind, withMail, hubOperates, func(c *config.Config) {
		lt.AddProviders(t, "- {slug: fed, type: saml, new_accounts: automatic, metadata: [{file: %q}]}", metadata)(c)
	})
	h := acquireHoldings(w)

	furnishSignIns(w, north)
	furnishGroups(w)
	furnishProjects(w)
	furnishRequests(w)
	loginAs(w, accountOf(w, "ana", "ana2")[0], lt.Portal, "openid")
	approvedCode(w, browserOf(w, accountOf(w, "bo")...), lt.Hub, lt.Run, lt.Write)
	w.OK(operate(w, "POST", "/providers", providerDraft("{slug: visitors, type: local, domains: [visitors.example]}", nil)))
	w.OK(operate(w, "PUT", "/branding/"+lt.Maps.ID, lt.Object{"branding": lt.Object{"name": "Atlas"}}))
	w.Refused(w.Token(lt.Client{ID: lt.Archive.ID, Secret: "a guess"}, "client_credentials"), 401, "invalid_client", "")
	w.Must(w.Secrets.Share(t.Context()))
	w.Member("gone").Visit(deletionPage).Press("Delete my account", "confirm", "gone@example.edu").Says("Your account is deleted")
	_, err := w.SignIn.OperatorLink(t.Context())
	w.Must(err)
	return w, h
}

// furnishSignIns finishes one sign-in at an IdP, and leaves others half done.
func furnishSignIns(w *lt.World, idp samltest.IdP) {
	signInBySAML(w, idp, principal("lee@north.example")).Says("Your identities")
	furnishFactors(w, idp)

	halted := w.Person()
	answer := answerOf(w.T, searchFor(halted, idp.Names["en"]), idp, principal("max@north.example"))
	equal(w.T, "the reply to an IdP's answer", w.Do(w.Request(answer.Destination[len(w.URL):], answer.Form(w.T))).Status, 303)

	w.Person().Identities().Press(lt.Email).Press("Send a code", "username", "noor@mail.example.net")
	w.Person().Identities().Press(lt.Campus).Press("Sign in", "username", "kim", "password", "not the password")
}

func furnishGroups(w *lt.World) {
	admin, member := newGroupUser(w, "ada"), newGroupUser(w, "ben")
	group := admin.create(lt.Object{"name": "Ice cores"})
	admin.do(group, "invite", member.ID, "invite_email_address", "ben@mail.example.net")
	w.OK(w.Call(member.token, "PUT", "/v2/preferences", lt.Object{"allow_add": false}))

	account, err := w.Directory.Account(w.T.Context(), admin.AccountID)
	w.Must(err)
	_, err = w.Groups.Admit(w.T.Context(), groups.Caller{Account: account, Identity: admin.Identity}, group, "cy@mail.example.net", groups.Member, groups.ByLink)
	w.Must(err)
}

func furnishProjects(w *lt.World) {
	dev := accountOf(w, "dev")[0]
	token := loginAs(w, dev, lt.Portal, globus.ManageProjects).Access(globus.ManageProjects)
	create := func(path, kind string, fields lt.Object) string {
		w.T.Helper()
		reply := w.Call(token, "POST", "/v2/api/"+path, lt.Object{kind: fields})
		if reply.Status/100 != 2 {
			w.T.Fatalf("%s: %d %s", path, reply.Status, reply.Body)
		}
		return reply.Object.Object(kind).String("id")
	}
	project := create("projects", "project", lt.Object{"display_name": "Glaciers", "contact_email": "dev@mail.example.net", "admin_ids": []string{dev.ID}})
	client := create("clients", "client", lt.Object{"name": "Ice Viewer", "project": project, "public_client": false})
	create("clients/"+client+"/credentials", "credential", lt.Object{"name": "first"})
	create("policies", "policy", lt.Object{"project_id": project, "display_name": "Campus only", "description": "For the archive"})
}

// furnishRequests leaves a device's request, a pushed one, a proof and a notice of a sign-out waiting.
func furnishRequests(w *lt.World) {
	startDevice(w, commandLine, "openid")
	equal(w.T, "a pushed request", newClientKey(w).prove(w.Request(pushPath, lt.AuthorizeParameters(lt.CLI, "openid"))).Status, 201)
	w.Must(w.Reconfigure(lt.ChangeClient(lt.Maps, func(c *config.Client) { c.LogoutURL = "http://127.0.0.1:9/logout" })))
	browser := browserOf(w, accountOf(w, "leaver")...)
	approvedCode(w, browser, lt.Maps, "openid", "")
	w.Must(w.Sessions.SignOut(w.T.Context(), browser))
}
