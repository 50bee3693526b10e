package edge

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

// Serves reports whether a request for the path would reach a route, by any method.
func (router *Router) Serves(at string) bool {
	stripped := at
	if rest, ok := strings.CutPrefix(at, router.prefix); ok && (rest == "" || rest[0] == '/') {
		stripped = "/" + strings.TrimPrefix(rest, "/")
	}
	for _, candidate := range []string{at, stripped} {
		if _, pattern := router.mux.Handler(&http.Request{Method: http.MethodGet, URL: &url.URL{Path: candidate}}); pattern != "/" {
			return true
		}
	}
	return false
}

// Forward has another route answer a request, its guard included.
func (router *Router) Forward(r *Request, to string) (Reply, error) {
	if found := router.resources[to]; found != nil {
		if chosen, ok := found.byMethod[r.Method]; ok {
			return chosen.serve(r)
		}
	}
	return Reply{}, fmt.Errorf("there is no route %s %s to forward to", r.Method, to)
}

// Revise returns a JSON reply with its view changed.
func Revise[View any](reply Reply, change func(*View) error) (Reply, error) {
	if err := reply.check(); err != nil {
		return Reply{}, err
	}
	var view View
	if err := json.Unmarshal(reply.body, &view); err != nil {
		return Reply{}, err
	}
	err := change(&view)
	return JSON(view).WithStatus(reply.status), err
}
