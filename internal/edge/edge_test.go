package edge

import (
	"bytes"
	"html/template"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/refusal"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

func newArea(log *bytes.Buffer) *Area {
	return &Area{Router: NewRouter(&url.URL{}, nil, slog.New(slog.NewTextHandler(log, nil))), Refuse: RefuseInJSON}
}

func call(area *Area, method, path string) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	area.Router.ServeHTTP(reply, httptest.NewRequest(method, path, nil))
	return reply
}

func serveNothing(*Request, struct{}) (Reply, error) { return File("text/plain", nil), nil }

func TestARouteCannotBeRegisteredWithoutAGuard(t *testing.T) {
	area := newArea(&bytes.Buffer{})
	Handle(area, "GET /taken", Anyone, serveNothing)
	for name, register := range map[string]func(){
		"no guard":       func() { Handle(area, "GET /new", Guard[struct{}]{}, serveNothing) },
		"no check":       func() { Handle(area, "GET /new", Guard[struct{}]{Who: "an operator"}, serveNothing) },
		"no description": func() { Handle(area, "GET /new", Guard[struct{}]{Admit: Anyone.Admit}, serveNothing) },
		"no method":      func() { Handle(area, "/new", Anyone, serveNothing) },
		"a second guard": func() { Handle(area, "GET /taken", Anyone, serveNothing) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil || len(area.Router.Routes()) != 1 || call(area, "GET", "/new").Code != http.StatusNotFound {
					t.Errorf("it was registered: %v", area.Router.Routes())
				}
			}()
			register()
		})
	}
}

func TestNoMethodGetsPastAGuard(t *testing.T) {
	area := newArea(&bytes.Buffer{})
	nobody := Guard[struct{}]{Who: "nobody", Admit: func(*Request) (struct{}, error) { return struct{}{}, refusal.New(refusal.Forbidden, "No.") }}
	Handle(area, "GET POST /door", nobody, func(*Request, struct{}) (Reply, error) { panic("the handler ran") })
	for method, want := range map[string]int{"GET": 403, "HEAD": 403, "POST": 403, "PUT": 405, "OPTIONS": 405} {
		for _, path := range []string{"/door", "//door/", "/x/../door", "/%64oor"} {
			if got := call(area, method, path).Code; got != want {
				t.Errorf("%s %s gave %d, want %d", method, path, got, want)
			}
		}
	}
}

func TestOnlyAViewReachesAReply(t *testing.T) {
	type nested struct {
		Name     string
		At       time.Time
		Children []*nested
	}
	type embedding struct{ identity.Profile }
	page := template.Must(template.New("").Parse("{{.}}"))
	if view := map[string]nested{"a": {Name: "shown"}}; JSON(view).check() != nil || Page(page, view).check() != nil {
		t.Errorf("a view was refused: %v", JSON(view).check())
	}

	const secret = "not for the caller"
	stored := identity.Profile{Name: secret}
	makers := []func() Reply{func() Reply { return Reply{} }, func() Reply { panic(secret) }}
	for _, value := range []any{
		stored, &stored, []identity.Profile{stored}, map[string]*identity.Profile{"a": &stored}, embedding{stored},
		struct{ Client *registry.Client }{}, map[string]any{"a": stored}, []byte(secret), template.HTML(secret), nil,
	} {
		makers = append(makers, func() Reply { return JSON(value).WithStatus(http.StatusCreated) }, func() Reply { return Page(page, value) })
	}
	for i, reply := range makers {
		var log bytes.Buffer
		area := newArea(&log)
		Handle(area, "GET /it", Anyone, func(*Request, struct{}) (Reply, error) { return reply(), nil })
		got := call(area, "GET", "/it")
		if got.Code != http.StatusInternalServerError || strings.Contains(got.Body.String(), secret) || !strings.Contains(log.String(), "level=ERROR") {
			t.Errorf("reply %d gave %d %s, and logged %s", i, got.Code, got.Body, &log)
		}
	}
}

func TestAForwardedAddressIsBelievedOnlyFromATrustedProxy(t *testing.T) {
	proxies := []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
	for _, tc := range []struct {
		peer      string
		forwarded []string
		want      string
	}{
		{"192.0.2.1:1", []string{"198.51.100.7"}, "192.0.2.1"},
		{"10.0.0.1:1", nil, "10.0.0.1"},
		{"10.0.0.1:1", []string{"198.51.100.7"}, "198.51.100.7"},
		{"10.0.0.1:1", []string{"203.0.113.9, 198.51.100.7, 10.0.0.2"}, "198.51.100.7"},
		{"10.0.0.1:1", []string{"203.0.113.9", "198.51.100.7:4711"}, "198.51.100.7"},
		{"10.0.0.1:1", []string{"203.0.113.9, unknown"}, "10.0.0.1"},
		{"[::ffff:10.0.0.1]:1", []string{"[2001:db8::1]:4711"}, "2001:db8::1"},
		{"[fe80::1%eth0]:1", nil, "fe80::1"},
		{"@", []string{"198.51.100.7"}, ""},
	} {
		request := &http.Request{RemoteAddr: tc.peer, Header: http.Header{"X-Forwarded-For": tc.forwarded}}
		if got := clientAddress(request, proxies); got != tc.want {
			t.Errorf("from %s with %q: got %q, want %q", tc.peer, tc.forwarded, got, tc.want)
		}
	}
}
