package lanyardtest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/lanyard-auth/lanyard/internal/api"
)

// description is the OpenAPI document, ready to judge replies by.
type description struct {
	// operations is by "METHOD /path".
	operations map[string]Object
	routes     *http.ServeMux

	mutex     sync.Mutex
	compiler  *jsonschema.Compiler
	succeeded map[string]bool
}

var described = sync.OnceValue(func() *description {
	text, err := api.OpenAPI()
	document, parseErr := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	d := &description{operations: map[string]Object{}, routes: http.NewServeMux(), compiler: jsonschema.NewCompiler(), succeeded: map[string]bool{}}
	closeObjects(document)
	d.compiler.AssertFormat()
	if err := errors.Join(err, parseErr, d.compiler.AddResource("mem:///openapi", document)); err != nil {
		panic(err)
	}
	paths := Object(document.(map[string]any)).Object("paths")
	for path := range paths {
		for method := range paths.Object(path) {
			route := strings.ToUpper(method) + " " + path
			d.operations[route] = paths.Object(path).Object(method)
			d.routes.Handle(route, http.NotFoundHandler())
		}
	}
	return d
})

// closeObjects makes a field that is not described a failure. Clients must allow for new ones, so the document itself does not.
func closeObjects(node any) {
	switch node := node.(type) {
	case map[string]any:
		for _, child := range node {
			closeObjects(child)
		}
		if _, isSchema := node["required"].([]any); isSchema {
			node["additionalProperties"] = false
		}
	case []any:
		for _, child := range node {
			closeObjects(child)
		}
	}
}

// DescribedRoutes lists the operations in the OpenAPI document, as "METHOD /path".
func DescribedRoutes() []string { return slices.Sorted(maps.Keys(described().operations)) }

// UnprovenRoutes lists those whose reply on success no test has been given yet.
func UnprovenRoutes() []string {
	d := described()
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return slices.DeleteFunc(DescribedRoutes(), func(route string) bool { return d.succeeded[route] })
}

// heldToOpenAPI fails the test on any reply of the JSON API that differs from its description.
func heldToOpenAPI(t testing.TB, next http.Handler) http.Handler {
	if _, timed := t.(*testing.B); timed {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, route := described().routes.Handler(r)
		if described().operations[route] == nil || r.Method == http.MethodHead {
			next.ServeHTTP(w, r)
			return
		}
		reply := &heldReply{ResponseWriter: w, status: http.StatusOK}
		next.ServeHTTP(reply, r)
		if err := described().check(route, r.UserAgent(), reply); err != nil {
			t.Errorf("%s answered %d, unlike its description: %v\n%.2000s", route, reply.status, err, reply.body.String())
		}
		// Only now, so that the test has not ended.
		w.WriteHeader(reply.status)
		_, _ = w.Write(reply.body.Bytes())
	})
}

type heldReply struct {
	http.ResponseWriter
	status int
	body   bytes.Buffer
}

func (r *heldReply) Unwrap() http.ResponseWriter { return r.ResponseWriter }
func (r *heldReply) WriteHeader(status int)      { r.status = status }
func (r *heldReply) Write(p []byte) (int, error) { return r.body.Write(p) }

func (d *description) check(route, agent string, reply *heldReply) error {
	replies, status := d.operations[route].Object("responses"), strconv.Itoa(reply.status)
	if replies[status] == nil {
		status = "default"
	}
	mediaType, _, _ := mime.ParseMediaType(reply.Header().Get("Content-Type"))
	content := replies.Object(status).Object("content").Object(mediaType)
	if content == nil {
		return fmt.Errorf("it has no reply of type %s", mediaType)
	}
	d.mutex.Lock()
	// Whether the fuzzer comes upon an id that exists is luck, so its successes prove no route.
	d.succeeded[route] = d.succeeded[route] || status != "default" && status != "422" && !strings.HasPrefix(agent, "schemathesis")
	if content["schema"] == nil {
		d.mutex.Unlock()
		return nil
	}
	method, path, _ := strings.Cut(route, " ")
	schema, err := d.compiler.Compile("mem:///openapi#/paths/" + url.PathEscape(strings.ReplaceAll(path, "/", "~1")) + "/" + strings.ToLower(method) +
		"/responses/" + status + "/content/application~1json/schema")
	d.mutex.Unlock()
	if err != nil {
		return err
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(reply.body.Bytes()))
	if err != nil {
		return err
	}
	return schema.Validate(value)
}
