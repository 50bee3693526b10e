package resourceserver

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"
)

func TestTokenStaysAtItsOrigin(t *testing.T) {
	redirectOrEcho := func(w http.ResponseWriter, r *http.Request) {
		if to := r.FormValue("to"); to != "" {
			http.Redirect(w, r, to, http.StatusTemporaryRedirect)
			return
		}
		_, _ = io.WriteString(w, r.Header.Get("Authorization"))
	}
	data, stranger := serve(t, redirectOrEcho).URL, serve(t, redirectOrEcho).URL
	via := func(first, then string) string { return first + "?to=" + url.QueryEscape(then) }
	client, err := newStandIn(t).caller(t).Client(t.Context(), "read")
	if err != nil {
		t.Fatal(err)
	}
	for _, tc := range []struct{ name, address, want string }{
		{"direct", data, "Bearer " + derivedToken},
		{"same origin", via(data, "/moved"), "Bearer " + derivedToken},
		{"another port", via(data, stranger), ""},
		{"onward within the other origin", via(data, via(stranger, "/moved")), ""},
		{"there and back", via(data, via(stranger, data)), ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			response, err := client.Get(tc.address)
			if err != nil {
				t.Fatal(err)
			}
			defer response.Body.Close()
			if got, _ := io.ReadAll(response.Body); string(got) != tc.want {
				t.Errorf("Authorization = %q, want %q", got, tc.want)
			}
		})
	}
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestRFC6750_5_3_TokenIsNotSentInTheClear(t *testing.T) {
	server := &Server{transport: transportFunc(func(*http.Request) (*http.Response, error) {
		t.Error("the request was sent")
		return nil, io.EOF
	})}
	if _, err := server.Client(Token{AccessToken: derivedToken}).Get("http://data.example.org/"); err == nil { //nolint:bodyclose // There is no response.
		t.Error("no error")
	}
}

func TestDownstreamCallHasADeadline(t *testing.T) {
	if newStandIn(t).service.Client(Token{}).Timeout != time.Minute {
		t.Error("the client does not have the documented timeout")
	}
}

func TestDownstreamVerdictTravelsUpTheChain(t *testing.T) {
	consent := func(scope string) string { return `{"code": "ConsentRequired", "required_scopes": ["` + scope + `"]}` }
	for _, tc := range []struct {
		name       string
		status     int
		body       string
		wantStatus int
		wantScopes string
	}{
		{"consent", 403, consent("read[groups]"), 403, "run[*read[groups]]"},
		{"consent, in the parameters only", 403, `{"code": "ConsentRequired", "authorization_parameters": {"required_scopes": ["a[b]", "c"]}}`, 403, "run[*a[b] *c]"},
		{"consent that climbs out", 403, consent("read] admin[read"), 502, ""},
		{"consent left open", 403, consent("read[groups"), 502, ""},
		{"consent to a blank", 403, consent(" "), 502, ""},
		{"consent to nothing", 403, `{"code": "ConsentRequired"}`, 502, ""},
		{"oversized", 403, consent(strings.Repeat("a", maxErrorBytes)), 502, ""},
		{"token ended", 401, "", 401, ""},
		{"refusal that quotes the token", 403, `{"code": "No", "message": "` + derivedToken + `"}`, 502, ""},
		{"a web page", 500, "<html>", 502, ""},
	} {
		t.Run(tc.name, func(t *testing.T) {
			lanyard := newStandIn(t)
			err := lanyard.caller(t, "run").CheckResponse(response(tc.status, tc.body)) //nolint:bodyclose // It is a string.
			status, body := lanyard.written(t, err)
			if scopes := strings.Join(body.RequiredScopes, " "); status != tc.wantStatus || scopes != tc.wantScopes {
				t.Errorf("got %d %q, want %d %q", status, scopes, tc.wantStatus, tc.wantScopes)
			}
		})
	}
}

func TestOwnRefusalReachesTheServiceAbove(t *testing.T) {
	lanyard := newStandIn(t)
	recorder := httptest.NewRecorder()
	lanyard.service.WriteError(recorder, &Error{Status: 403, Code: "NotShared", Message: "Ask its owner."})
	got, _ := errors.AsType[*DownstreamError](lanyard.caller(t).CheckResponse(recorder.Result()))
	if want := (DownstreamError{Status: 403, Code: "NotShared", Message: "Ask its owner."}); got == nil || *got != want {
		t.Errorf("error = %#v, want %#v", got, want)
	}
	if err := lanyard.caller(t).CheckResponse(response(201, "")); err != nil { //nolint:bodyclose // It is a string.
		t.Errorf("201 gave %v", err)
	}
}

func TestOtherErrorsStayPrivate(t *testing.T) {
	lanyard := newStandIn(t)
	for _, err := range []error{errors.New("private detail"), &Error{Status: 200, Message: "private detail"}} {
		if status, body := lanyard.written(t, err); status != 500 || strings.Contains(body.Message, "private") {
			t.Errorf("got %d %+v", status, body)
		}
	}
}

func response(status int, body string) *http.Response {
	return &http.Response{StatusCode: status, Body: io.NopCloser(strings.NewReader(body))}
}
