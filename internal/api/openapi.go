package api

import (
	"cmp"
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/lanyard-auth/lanyard/internal/edge"
)

// OpenAPIPath is where the description of the JSON API is served.
const OpenAPIPath = "/v2/api/openapi.json"

// object is any part of the description.
type object = map[string]any

// operation describes one route. body and reply are values of the Go types that
// the route reads and writes, or keyed{…} around them.
type operation struct {
	route, id, summary string
	query              []string
	body, reply        any
	// status is that of success; zero means 200.
	status int
	// files are the media types of a reply that is not JSON.
	files []string
}

// section is a group of operations with the same callers and the same form of refusal.
type section struct {
	tag, about string
	operations []operation
	// isGroups is set for the resource server whose callers and refusals are not Auth's.
	isGroups bool
}

// OpenAPI returns the description, in OpenAPI 3.1.
var OpenAPI = sync.OnceValues(func() ([]byte, error) {
	schemas, paths := schemaSet{}, object{}
	var tags []object
	for _, s := range sections() {
		tags = append(tags, object{"name": s.tag, "description": s.about})
		for _, o := range s.operations {
			method, path, _ := strings.Cut(o.route, " ")
			if paths[path] == nil {
				paths[path] = object{}
			}
			paths[path].(object)[strings.ToLower(method)] = o.describe(s, path, schemas)
		}
	}
	return json.MarshalIndent(object{
		"openapi": "3.1.0",
		"info": object{
			"title": "Lanyard", "version": "2", "license": object{"name": "Apache-2.0", "identifier": "Apache-2.0"},
			"description": "The JSON API. The OAuth 2.0 and OpenID Connect endpoints are described at /.well-known/openid-configuration. " +
				"A PUT changes only the fields that it sends, unless it says otherwise, and unknown fields are ignored.",
		},
		// Relative to this document, so that it holds under any issuer.
		"servers": []object{{"url": "../.."}},
		"tags":    tags, "paths": paths,
		"components": object{"schemas": schemas, "securitySchemes": object{
			"token":  object{"type": "http", "scheme": "bearer", "description": "An access token for the route's resource server."},
			"client": object{"type": "http", "scheme": "basic", "description": "A confidential client's id and secret."},
		}},
	}, "", " ")
})

func serveOpenAPI(*edge.Request, struct{}) (edge.Reply, error) {
	document, err := OpenAPI()
	return edge.File("application/json", document), err
}

var pathParameter = regexp.MustCompile(`\{(\w+)\}`)

func (o operation) describe(s section, path string, schemas schemaSet) object {
	inJSON := func(schema object) object { return object{"application/json": object{"schema": schema}} }
	parameters := []object{}
	for _, match := range pathParameter.FindAllStringSubmatch(path, -1) {
		parameters = append(parameters, object{"name": match[1], "in": "path", "required": true, "schema": object{"type": "string"}})
	}
	for _, parameter := range o.query {
		name, about, _ := strings.Cut(parameter, ": ")
		parameters = append(parameters, object{"name": name, "in": "query", "description": about, "schema": object{"type": "string"}})
	}

	content := object{}
	for _, mediaType := range o.files {
		content[mediaType] = object{}
	}
	if o.reply != nil {
		content = inJSON(schemas.of(o.reply, false))
	}
	status := cmp.Or(o.status, http.StatusOK)
	replies := object{
		strconv.Itoa(status): object{"description": http.StatusText(status), "content": content},
		"default":            object{"description": "A refusal", "content": inJSON(schemas.of(edge.RefusalView, false))},
	}
	security := []object{{"token": []string{}}, {"client": []string{}}}
	if s.isGroups {
		replies["default"] = object{"description": "A refusal", "content": inJSON(schemas.of(flatErrorView{}, false))}
		replies["422"] = object{"description": "Input that is not valid", "content": inJSON(schemas.of(keyed{"detail": []invalidInputView{}}, false))}
		security = security[:1]
	}
	if slices.Contains(openToAnyone, o.id) {
		security = append(security, object{})
	}

	described := object{"operationId": o.id, "summary": o.summary, "tags": []string{s.tag}, "parameters": parameters, "responses": replies, "security": security}
	if o.body != nil {
		described["requestBody"] = object{"required": true, "content": inJSON(schemas.of(o.body, true))}
	}
	return described
}
