// Package edge is what the protocol, the JSON API and the pages have in common:
// the way in and the way out.
//
// In, a route cannot be registered without a Guard that says who may call it.
// Out, a handler has no ResponseWriter: it returns a Reply, and a Reply can be
// made only from a view. Both fail closed.
package edge

import (
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Guard decides who may call a route, and tells the handler who did.
type Guard[Caller any] struct {
	// Who describes those it admits.
	Who   string
	Admit func(*Request) (Caller, error)
}

// Anyone admits everybody, and so knows nothing about them.
var Anyone = Guard[struct{}]{Who: "anyone", Admit: func(*Request) (struct{}, error) { return struct{}{}, nil }}

// Area is a group of routes that speak the same way.
type Area struct {
	Router *Router
	// Refuse words a refusal for this area's callers.
	Refuse func(*Request, *refusal.Error) Reply
	// CrossOrigin lets scripts on any site call it. Such routes must ignore cookies.
	CrossOrigin bool
	// TakesFiles lets its forms be multipart.
	TakesFiles bool
	// MaxBody replaces the usual limit, unless it is zero.
	MaxBody int64
}

// Route describes one thing that is served.
type Route struct {
	Method, Path string
	// Who is its guard's description.
	Who string
}

type route struct {
	Route
	serve func(*Request) (Reply, error)
}

// resource is the routes of one path.
type resource struct {
	area     *Area
	byMethod map[string]route
}

// Router serves routes under the issuer's path.
type Router struct {
	prefix  string
	proxies []netip.Prefix
	logger  *slog.Logger

	mux       *http.ServeMux
	resources map[string]*resource
	// ForBrowsers, if set, refuses the browsers that ask for a path nobody serves.
	ForBrowsers *Area
	// SecretLimit may be nil.
	SecretLimit *SecretLimit
	// Watch, if set, notices the attempts that requests make.
	Watch *audit.Watch
	// Observe, if set, is told of each request just before its reply is sent.
	Observe func(*Request, Outcome)
}

// NewRouter returns a Router with no routes.
func NewRouter(issuer *url.URL, proxies []netip.Prefix, logger *slog.Logger) *Router {
	router := &Router{prefix: issuer.Path, proxies: proxies, logger: logger, mux: http.NewServeMux(), resources: map[string]*resource{}}
	router.mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { router.serve(w, r, router.nowhere(r)) })
	return router
}

// Handle registers a route. The pattern is one or more methods and a path, as in "GET POST /a/{b}".
func Handle[Caller any](area *Area, pattern string, guard Guard[Caller], handler func(*Request, Caller) (Reply, error)) {
	fields := strings.Fields(pattern)
	if guard.Admit == nil || guard.Who == "" || len(fields) < 2 {
		panic(fmt.Sprintf("the route %q needs a method, a path and a guard", pattern))
	}
	methods, at := fields[:len(fields)-1], fields[len(fields)-1]
	router := area.Router
	found := router.resources[at]
	if found == nil {
		found = &resource{area: area, byMethod: map[string]route{}}
		router.resources[at] = found
		router.mux.HandleFunc(at, func(w http.ResponseWriter, r *http.Request) { router.serve(w, r, found) })
	}
	guarded := func(r *Request) (Reply, error) {
		caller, err := guard.Admit(r)
		if err != nil {
			return Reply{}, err
		}
		return handler(r, caller)
	}
	for _, method := range methods {
		if _, taken := found.byMethod[method]; taken || found.area != area {
			panic(fmt.Sprintf("the route %s %s is registered twice", method, at))
		}
		found.byMethod[method] = route{Route{method, at, guard.Who}, func(r *Request) (Reply, error) {
			r.handledAt = at
			return router.SecretLimit.around(r, guarded)
		}}
	}
}

// Routes lists everything that is served.
func (router *Router) Routes() []Route {
	var routes []Route
	for _, at := range slices.Sorted(maps.Keys(router.resources)) {
		byMethod := router.resources[at].byMethod
		for _, method := range slices.Sorted(maps.Keys(byMethod)) {
			routes = append(routes, byMethod[method].Route)
		}
	}
	return routes
}

// ServeHTTP accepts a path with or without the issuer's own, since a proxy may
// have stripped it, and with the doubled slashes that some clients make.
func (router *Router) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	cleaned := path.Clean(r.URL.Path)
	if !path.IsAbs(cleaned) {
		cleaned = path.Clean("/" + r.URL.Path)
	}
	if rest, ok := strings.CutPrefix(cleaned, router.prefix); ok && router.prefix != "" && (rest == "" || rest[0] == '/') {
		stripped := withPath(r, path.Clean("/"+rest))
		if _, pattern := router.mux.Handler(stripped); pattern != "/" {
			router.mux.ServeHTTP(w, stripped)
			return
		}
	}
	router.mux.ServeHTTP(w, withPath(r, cleaned))
}

func withPath(r *http.Request, to string) *http.Request {
	if r.URL.Path == to && r.URL.RawPath == "" && r.RequestURI != "*" {
		return r
	}
	moved, address := *r, *r.URL
	address.Path, address.RawPath = to, ""
	moved.URL, moved.RequestURI = &address, to
	return &moved
}

func (router *Router) nowhere(r *http.Request) *resource {
	if router.ForBrowsers != nil && strings.Contains(r.Header.Get("Accept"), "text/html") {
		return &resource{area: router.ForBrowsers}
	}
	return &resource{area: &Area{Refuse: RefuseInJSON, CrossOrigin: true}}
}
