package test

import (
	"encoding/pem"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/examples/data"
	"github.com/lanyard-auth/lanyard/internal/config"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/testpeer"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

const allOfTheEndpoint = data.ReadScope + " " + data.WriteScope + " " + data.ShareScope

// endpoint is a site, and the data example beside it on real TLS.
type endpoint struct {
	*lt.World
	https *httptest.Server
}

func startEndpoint(t *testing.T, changes ...lt.Change) endpoint {
	t.Helper()
	https := httptest.NewUnstartedServer(nil)
	t.Cleanup(https.Close)
	address := "https://" + https.Listener.Addr().String()
	w := lt.Start(t, lt.SQLite, append(changes, lt.ChangeClient(lt.Data, func(c *config.Client) {
		share := c.Scopes[1]
		share.String, share.Name = data.ShareScope, "Share your files"
		c.Scopes = append(c.Scopes, share)
		c.Scopes[0].DependsOn = []config.Dependency{{Scope: resourceserver.GroupsScope}}
		c.RedirectURIs = []string{address + "/callback"}
	}))...)
	var err error
	https.Config.Handler, err = data.New(data.Config{Auth: serviceConfig(w, lt.Data, ""), URL: address})
	w.Must(err)
	https.StartTLS()
	return endpoint{w, https}
}

func serviceConfig(w *lt.World, client lt.Client, name string) resourceserver.Config {
	return resourceserver.Config{
		Issuer: w.URL, ClientID: client.ID, ClientSecret: client.Secret, Name: name, Logger: slog.New(slog.NewTextHandler(w.T.Output(), nil)),
	}
}

func (e endpoint) run(t *testing.T, name string, test func(*testing.T, endpoint)) {
	t.Run(name, func(t *testing.T) { test(t, endpoint{e.In(t), e.https}) })
}

// trusting has a browser trust the endpoint's certificate.
func (e endpoint) trusting(p *lt.Person) *lt.Person {
	p.Client.Transport = e.https.Client().Transport
	return p
}

// send is a program's request. The pairs are headers.
func (e endpoint) send(token, method, path, body string, pairs ...string) lt.Reply {
	e.T.Helper()
	request, err := http.NewRequestWithContext(e.T.Context(), method, e.https.URL+path, strings.NewReader(body))
	e.Must(err)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	for name, values := range lt.Form(pairs...) {
		request.Header.Set(name, values[0])
	}
	response, err := e.https.Client().Transport.RoundTrip(request)
	e.Must(err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	e.Must(err)
	return lt.Reply{Status: response.StatusCode, Header: response.Header, Body: string(content)}
}

// publish uploads a file that says "about" and its name, and shares it as the form says.
func (e endpoint) publish(token, name string, form ...string) {
	e.T.Helper()
	equal(e.T, "uploading "+name, e.send(token, "PUT", "/files/"+name, "about "+name).Status, http.StatusNoContent)
	if shared := e.send(token, "POST", "/shares/"+name, lt.Form(form...).Encode()); shared.Status != http.StatusSeeOther {
		e.T.Fatalf("sharing %s: %d %s", name, shared.Status, shared.Body)
	}
}

// readable names those of the files that a token can download, and checks that the listing agrees.
func (e endpoint) readable(token string, names ...string) string {
	e.T.Helper()
	listing := e.OK(e.send(token, "GET", "/", "")).Body
	var found []string
	for _, name := range names {
		reply := e.send(token, "GET", "/files/"+name, "")
		if reply.Body == "about "+name {
			found = append(found, name)
		} else {
			equal(e.T, "the refusal of "+name, reply.Status, http.StatusForbidden)
		}
		equal(e.T, name+" is listed", strings.Contains(listing, `"`+name+`"`), reply.Status == http.StatusOK)
	}
	return strings.Join(found, " ")
}

// dataToken is that of a new account, named name@staff.example.org.
func (e endpoint) dataToken(name, scopes string) string {
	e.T.Helper()
	return loginAs(e.World, accountOf(e.World, name)[0], lt.Hub, scopes).String("access_token")
}

func TestTheEndpointServerRefuses(t *testing.T) {
	t.Parallel()
	e := startEndpoint(t)
	owner, reader, writer := e.dataToken("owner", allOfTheEndpoint), e.dataToken("reader", allOfTheEndpoint), e.dataToken("writer", data.WriteScope)
	e.publish(owner, "notes", "username", " Reader@staff.example.org ")
	e.publish(owner, "notes", "username", "writer@staff.example.org")
	strangers := newGroupUser(e.World, "stranger").create(lt.Object{"name": "Strangers"})

	for _, refused := range []struct {
		what, token, request, body string
		status                     int
		says                       string
	}{
		{"no token", "", "GET /files/notes", "", 401, "Bearer"},
		{"a token without the scope", writer, "GET /files/notes", "", 403, "insufficient_scope"},
		{"sharing without the scope", writer, "POST /shares/notes", "username=a@b", 403, "insufficient_scope"},
		{"no such file", owner, "GET /files/absent", "", 404, data.CodeNotFound},
		{"sharing no such file", owner, "POST /shares/absent", "username=a@b", 404, data.CodeNotFound},
		{"a reader replaces it", reader, "PUT /files/notes", "mine", 403, "Only the owner"},
		{"a reader shares it", reader, "POST /shares/notes", "username=stranger@staff.example.org", 403, "Only the owner"},
		{"a reader asks who else reads it", reader, "GET /shares/notes", "", 403, "Only the owner"},
		{"a path for a name", owner, "PUT /files/a%2Fb", "", 400, "BadName"},
		{"too large", owner, "PUT /files/notes", strings.Repeat("a", 65<<10), 413, "64 KiB"},
		{"nobody named", owner, "POST /shares/notes", "", 400, "one whole username"},
		{"two people named", owner, "POST /shares/notes", "username=a@b,c@d", 400, "one whole username"},
		{"a name that anyone could take", owner, "POST /shares/notes", "username=nobody@example.edu", 400, "Nobody has"},
		{"someone else's group", owner, "POST /shares/notes", "group=" + strangers, 400, "a group that you are in"},
	} {
		method, path, _ := strings.Cut(refused.request, " ")
		if got := e.send(refused.token, method, path, refused.body); got.Status != refused.status || !strings.Contains(got.Body, refused.says) {
			t.Errorf("%s: %d %s", refused.what, got.Status, got.Body)
		}
	}
	equal(t, "after all that", e.readable(reader, "notes"), "notes")
	equal(t, "a reader sees the other readers", strings.Contains(e.send(reader, "GET", "/", "").Body, "writer@"), false)
	e.publish(owner, "notes", "remove", resourceserver.Identity{ID: e.IdentityID("reader@staff.example.org")}.Principal().URN)
	equal(t, "once it is not shared", e.readable(reader, "notes"), "")
}

func TestAServiceSignsBrowsersIn(t *testing.T) {
	t.Parallel()
	site := startEndpoint(t)
	kim := site.trusting(site.Member("kim"))
	home, err := url.Parse(site.https.URL)
	site.Must(err)
	const cookieName = "__Host-lanyard_" + data.Name
	cookie := func() string {
		for _, held := range kim.Client.Jar.Cookies(home) {
			if held.Name == cookieName {
				return held.String()
			}
		}
		return ""
	}

	site.run(t, "deny", func(t *testing.T, e endpoint) {
		equal(t, "status", kim.Visit(e.https.URL).Press("Deny").Says("You chose not to allow").Status, http.StatusForbidden)
	})

	site.run(t, "an answer works once, in the browser that asked, from the issuer that was asked", func(t *testing.T, e endpoint) {
		callback := interrupted(t, kim, "/callback", func() lt.Tab { return kim.Visit(e.https.URL).Press("Allow") })
		e.trusting(e.Person()).Visit(callback.String()).Says("began in another browser")
		for name, value := range map[string]string{"iss": "https://other.example", "code": "wrong", "state": "other"} {
			spoilt := interrupted(t, kim, "/callback", func() lt.Tab { return kim.Visit(e.https.URL) })
			query := spoilt.Query()
			query.Set(name, value)
			spoilt.RawQuery = query.Encode()
			kim.Visit(spoilt.String()).Says("Please start again")
		}
		equal(t, "the cookie so far", cookie(), "")
		// Other sign-ins have come and gone meanwhile, as in other tabs.
		kim.Visit(callback.String()).Says("Signed in as kim@example.edu", "Nothing is shared with you yet")
		kim.Visit(callback.String()).Says("has expired")
	})

	site.run(t, "the cookie is good only here, and only from here", func(t *testing.T, e endpoint) {
		e.publish(kim.Login(lt.Hub, allOfTheEndpoint).String("access_token"), "notes", "remove", "nobody")
		post := func(path, from string) int {
			return e.send("", "POST", path, "remove=nobody", "Cookie", cookie(), "Sec-Fetch-Site", from).Status
		}
		equal(t, "a form from a neighbouring site", post("/shares/notes", "same-site"), http.StatusForbidden)
		equal(t, "a sign-out from there", post("/logout", "same-site"), http.StatusForbidden)
		equal(t, "its own form", post("/shares/notes", "same-origin"), http.StatusSeeOther)
		equal(t, "a bad header beside it", e.send("wrong", "GET", "/", "", "Cookie", cookie(), "Accept", "text/html").Status, http.StatusUnauthorized)
		anotherApps := cookieName + "=" + kim.Login(lt.Hub, data.ReadScope).String("access_token")
		equal(t, "another app's token in it", e.send("", "GET", "/", "", "Cookie", anotherApps).Status, http.StatusUnauthorized)
	})

	site.run(t, "the token expires", func(t *testing.T, e endpoint) {
		before, form := cookie(), kim.Visit(e.https.URL+"/shares/notes")
		e.Skip(13 * time.Hour)
		form.Press("Add person", "username", "kim@example.edu").Says("no longer signed in")
		kim.Visit(e.https.URL + "/shares/notes").Says("Who can read it")
		equal(t, "the cookie is new", cookie() != before, true)
	})

	site.run(t, "the service gains a dependency", func(_ *testing.T, e endpoint) {
		dependOn := func(needs ...config.Dependency) {
			e.Must(e.Reconfigure(lt.ChangeClient(lt.Data, func(c *config.Client) { c.Scopes[0].DependsOn = needs })))
		}
		dependOn()
		e.trusting(e.Member("lee")).Visit(e.https.URL).Omits("See which groups").Press("Allow").
			Says("See which groups").Press("Allow").Says("Your files")
	})

	site.run(t, "sign out", func(t *testing.T, e endpoint) {
		old := cookie()
		kim.Visit(e.https.URL).Press("Sign out").Press("Sign out").Says("You are signed out")
		equal(t, "the old cookie", e.send("", "GET", "/", "", "Cookie", old).Status, http.StatusUnauthorized)
		kim.Visit(e.https.URL).Says("to continue to Data Store")
	})
}

func TestThePythonExampleListsGroupsAndFiles(t *testing.T) {
	t.Parallel()
	const example = "examples/python/list_files.py"
	e := startEndpoint(t)
	clients := testpeer.GlobusClients(t, e.URL)
	kim, lead := e.Member("kim"), newGroupUser(e.World, "lead")
	team := lead.create(lt.Object{"name": "Ice Core Team"})
	lead.do(team, "add", e.IdentityID("kim@example.edu"))
	e.publish(loginAs(e.World, lead.Identity, lt.Hub, allOfTheEndpoint).String("access_token"), "cores", "group", team)

	authority := fileWith(t, "authority.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: e.https.Certificate().Raw}))
	script := clients.With("GLOBUS_SDK_VERIFY_SSL="+authority).Python(example, "--lanyard", e.URL, "--data", e.https.URL, "--client-id", lt.CLI.ID)
	script.Type(kim.Visit(script.LoginAddress()).Press("Allow").In("id", "code").Text())
	if printed := script.Output(); !strings.HasSuffix(printed, "group: Ice Core Team\nfile: cores, 11 bytes, as a member of Ice Core Team\n") {
		t.Errorf("it printed %s", printed)
	}

	for says, where := range map[string][]string{"required: --lanyard": nil, "must start with https://": {"--lanyard", ""}} {
		refused := clients.Python(append([]string{example, "--data", e.https.URL, "--client-id", lt.CLI.ID}, where...)...).Wait()
		if refused.Status != 2 || !strings.Contains(refused.Stderr, says) {
			t.Errorf("with %q: %+v", where, refused)
		}
	}
}
