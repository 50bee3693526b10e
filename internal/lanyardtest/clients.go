package lanyardtest

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/globus"
)

// Client is a registration in site.yaml.
type Client struct{ ID, Secret, Redirect string }

// The clients. Workflow, Data, Catalog and Archive are a chain four services deep.
var (
	Portal      = Client{"00000000-0000-4000-8000-000000000001", "portal+secret/with%41=needs-encoding", "https://portal.example.org/callback"}
	Hub         = Client{"00000000-0000-4000-8000-000000000002", "hub-secret-0123456789-0123456789-0", "https://hub.example.org/callback"}
	CLI         = Client{"00000000-0000-4000-8000-000000000003", "", "http://localhost:9"}
	Maps        = Client{"00000000-0000-4000-8000-000000000004", "", "https://maps.example.org/"}
	Workflow    = Client{"00000000-0000-4000-8000-000000000005", "workflow-secret-0123456789-0123456", ""}
	Data        = Client{"00000000-0000-4000-8000-000000000006", "data-secret-0123456789-0123456789-", ""}
	Catalog     = Client{"00000000-0000-4000-8000-000000000007", "catalog-secret-0123456789-01234567", ""}
	Archive     = Client{"00000000-0000-4000-8000-000000000008", "archive-secret-0123456789-01234567", ""}
	Instruments = Client{"00000000-0000-4000-8000-000000000009", "instrument-secret-0123456789-01234", "https://instruments.example.org/callback"}
)

// The scopes. Run needs Read and optionally Write; Read optionally needs Search, and Search, Recall.
const (
	Run    = "urn:globus:auth:scope:workflow.example.org:run"
	Read   = "urn:globus:auth:scope:data.example.org:read"
	Write  = "urn:globus:auth:scope:data.example.org:write"
	Erase  = "urn:globus:auth:scope:data.example.org:erase"
	Search = "urn:globus:auth:scope:catalog.example.org:search"
	Recall = "urn:globus:auth:scope:archive.example.org:recall"
	// Book needs an identity from the lab.
	Book = "urn:globus:auth:scope:instruments.example.org:book"
)

// Verifier is the PKCE verifier of every public client's request.
const Verifier = "a-verifier-of-forty-three-characters-or-more"

// Form makes parameters of names and values in turn. A later value replaces an earlier one, and an empty one removes it.
func Form(pairs ...string) url.Values {
	form := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		if form.Set(pairs[i], pairs[i+1]); pairs[i+1] == "" {
			form.Del(pairs[i])
		}
	}
	return form
}

// Object is a JSON object.
type Object map[string]any

// String returns "" for anything but a string.
func (o Object) String(name string) string {
	text, _ := o[name].(string)
	return text
}

// Object returns nil for anything but an object.
func (o Object) Object(name string) Object {
	object, _ := o[name].(map[string]any)
	return object
}

// Objects returns an array of objects.
func (o Object) Objects(name string) []Object {
	return each[Object, map[string]any](o[name], func(m map[string]any) Object { return m })
}

// Strings returns an array of strings.
func (o Object) Strings(name string) []string {
	return each(o[name], func(s string) string { return s })
}

func each[To, From any](array any, convert func(From) To) []To {
	items, _ := array.([]any)
	var converted []To
	for _, item := range items {
		converted = append(converted, convert(item.(From)))
	}
	return converted
}

// Reply is the answer to a program.
type Reply struct {
	// Object is the body if that is an object, and Array if it is an array.
	Object
	Array  []Object
	Status int
	Header http.Header
	Body   string
}

// Tokens lists every token in a reply from the token endpoint.
func (r Reply) Tokens() []Object {
	if r.Object == nil {
		return r.Array
	}
	return append([]Object{r.Object}, r.Objects("other_tokens")...)
}

// For returns the token that has a scope, or nil.
func (r Reply) For(scope string) Object {
	for _, token := range r.Tokens() {
		if strings.Contains(" "+token.String("scope")+" ", " "+scope+" ") {
			return token
		}
	}
	return nil
}

// Access returns the access token that has a scope.
func (r Reply) Access(scope string) string { return r.For(scope).String("access_token") }

// Request makes a request to this node. A form makes it a POST.
func (w *World) Request(path string, form url.Values) *http.Request {
	method := http.MethodPost
	if form == nil {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(w.T.Context(), method, w.URL+path, strings.NewReader(form.Encode()))
	w.Must(err)
	if form != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	return request
}

// Do sends a request, and follows no redirect. It may be called from any goroutine.
func (w *World) Do(request *http.Request) Reply {
	response, err := w.transport.RoundTrip(request)
	if err != nil {
		w.T.Error(err)
		return Reply{}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		w.T.Error(err)
	}
	reply := Reply{Status: response.StatusCode, Header: response.Header, Body: string(body)}
	if json.Unmarshal(body, &reply.Object) != nil {
		_ = json.Unmarshal(body, &reply.Array) // A page is neither.
	}
	return reply
}

// ClientRequest is a POST under a client's credentials.
func (w *World) ClientRequest(client Client, path string, pairs ...string) *http.Request {
	if client.Secret == "" {
		return w.Request(path, Form(append([]string{"client_id", client.ID}, pairs...)...))
	}
	request := w.Request(path, Form(pairs...))
	request.SetBasicAuth(client.ID, client.Secret)
	return request
}

// Post sends a ClientRequest.
func (w *World) Post(client Client, path string, pairs ...string) Reply {
	return w.Do(w.ClientRequest(client, path, pairs...))
}

// Get sends a GET with a bearer token.
func (w *World) Get(token, path string) Reply {
	request := w.Request(path, nil)
	request.Header.Set("Authorization", "Bearer "+token)
	return w.Do(request)
}

// Token calls the token endpoint.
func (w *World) Token(client Client, grantType string, pairs ...string) Reply {
	return w.Post(client, "/v2/oauth2/token", append([]string{"grant_type", grantType}, pairs...)...)
}

// Redeem trades a code for tokens.
func (w *World) Redeem(client Client, code string, pairs ...string) Reply {
	own := []string{"code", code, "redirect_uri", client.Redirect}
	if client.Secret == "" {
		own = append(own, "code_verifier", Verifier)
	}
	return w.Token(client, "authorization_code", append(own, pairs...)...)
}

// Refresh uses a token's refresh token.
func (w *World) Refresh(client Client, token Object, pairs ...string) Reply {
	return w.Token(client, "refresh_token", append([]string{"refresh_token", token.String("refresh_token")}, pairs...)...)
}

// Delegate asks for dependent tokens.
func (w *World) Delegate(service Client, token string, pairs ...string) Reply {
	return w.Token(service, globus.DependentGrant, append([]string{"token", token}, pairs...)...)
}

// Introspect asks about a token.
func (w *World) Introspect(caller Client, token string, include ...string) Reply {
	w.T.Helper()
	return w.OK(w.Post(caller, "/v2/oauth2/token/introspect", "token", token, "include", strings.Join(include, ",")))
}

// Active reports whether introspection says yes.
func (w *World) Active(caller Client, token string) bool {
	w.T.Helper()
	return w.Introspect(caller, token).Object["active"] == true
}

// OK ends the test unless the reply is a 200.
func (w *World) OK(reply Reply) Reply {
	w.T.Helper()
	if reply.Status != http.StatusOK {
		w.T.Fatalf("status %d: %s", reply.Status, reply.Body)
	}
	return reply
}

// Refused fails the test unless the reply is this error, and its description has the words.
func (w *World) Refused(reply Reply, status int, code, words string) {
	w.T.Helper()
	if reply.Status != status || reply.String("error") != code || !strings.Contains(reply.String("error_description"), words) {
		w.T.Errorf("got %d %s\nwant %d %s, saying %q", reply.Status, reply.Body, status, code, words)
	}
}

// Call sends JSON, which may be nil, under a bearer token.
func (w *World) Call(token, method, path string, body any) Reply {
	request := w.JSONRequest(method, path, body)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return w.Do(request)
}

// CallAs sends JSON under a client's own credentials.
func (w *World) CallAs(client Client, method, path string, body any) Reply {
	request := w.JSONRequest(method, path, body)
	request.SetBasicAuth(client.ID, client.Secret)
	return w.Do(request)
}

// JSONRequest encodes the body, unless it is nil or a string.
func (w *World) JSONRequest(method, path string, body any) *http.Request {
	text, literal := body.(string)
	if body != nil && !literal {
		encoded, err := json.Marshal(body)
		w.Must(err)
		text = string(encoded)
	}
	request, err := http.NewRequestWithContext(w.T.Context(), method, w.URL+path, strings.NewReader(text))
	w.Must(err)
	request.Header.Set("Content-Type", "application/json")
	return request
}
