package api

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/groups"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

// keyed is an object with exactly these keys. One that ends in ? may be absent.
type keyed map[string]any

// schemaSet makes JSON Schemas from the types that routes read and write, so that the two cannot drift apart.
type schemaSet map[string]object

func (set schemaSet) of(value any, isInput bool) object {
	fields, isKeyed := value.(keyed)
	if !isKeyed {
		return set.ofType(reflect.TypeOf(value), isInput)
	}
	properties, required := object{}, []string{}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		name, optional := strings.CutSuffix(key, "?")
		if properties[name] = set.of(fields[key], isInput); !optional {
			required = append(required, name)
		}
	}
	return object{"type": "object", "properties": properties, "required": required}
}

func (set schemaSet) ofType(kind reflect.Type, isInput bool) object {
	switch {
	case kind == reflect.TypeFor[json.RawMessage]():
		return object{}
	case kind == reflect.TypeFor[[]byte]():
		return object{"type": "string", "contentEncoding": "base64"}
	case strings.HasPrefix(kind.Name(), "clearable["):
		value, _ := kind.FieldByName("value")
		return orNull(set.ofType(value.Type, isInput))
	}
	switch kind.Kind() {
	case reflect.Pointer:
		return orNull(set.ofType(kind.Elem(), isInput))
	case reflect.Slice:
		return object{"type": "array", "items": set.ofType(kind.Elem(), isInput)}
	case reflect.Map:
		return object{"type": "object", "additionalProperties": set.ofType(kind.Elem(), isInput)}
	case reflect.Struct:
		return set.named(kind, isInput)
	case reflect.Bool:
		return object{"type": "boolean"}
	case reflect.String:
		return object{"type": "string"}
	}
	return object{"type": "integer"}
}

// named refers to a struct by its Go name, less any View at the end.
func (set schemaSet) named(kind reflect.Type, isInput bool) object {
	properties, required := object{}, []string{}
	for _, field := range reflect.VisibleFields(kind) {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if name == "" {
			continue
		}
		if properties[name] = annotate(name, set.ofType(field.Type, isInput)); options == "" && !isInput {
			required = append(required, name)
		}
	}
	schema := object{"type": "object", "properties": properties, "required": required}
	name := strings.TrimSuffix(strings.TrimSuffix(kind.Name(), "View"), "Fields")
	if name == "" {
		return schema
	}
	if name = strings.ToUpper(name[:1]) + strings.TrimSuffix(name[1:], "Input"); isInput {
		name += "Input"
	}
	set[name] = schema
	return object{"$ref": "#/components/schemas/" + name}
}

func orNull(schema object) object {
	switch kind := schema["type"].(type) {
	case string:
		schema["type"] = []string{kind, "null"}
	case nil:
		return object{"anyOf": []object{schema, {"type": "null"}}}
	}
	return schema
}

// What a field's Go type does not say, by its name in JSON.
var (
	nullWhenUnset = []string{"admin_ids", "admin_group_ids", "domain_constraints_include", "domain_constraints_exclude"}
	uuidFields    = []string{
		"id", "identity_id", "identity_provider", "effective_identity", "client", "scope", "project", "project_id", "parent_client", "template_id",
		"group_id", "parent_id", "source_group_id", "required_idp", "preselect_idp",
	}
	timeFields = []string{"created", "updated", "last_used", "invite_time", "refreshed", "time"}
	choices    = map[string][]string{
		"role":                     {string(groups.Member), string(groups.Manager), string(groups.Admin)},
		"visibility":               {visibilityPrivate, visibilityPublic},
		"group_visibility":         {groups.Private, groups.Authenticated},
		"group_members_visibility": {groups.ToManagers, groups.ToMembers},
		"id_token_alg":             keyring.Algorithms(),
		"refresh_rotation":         config.Rotations(),
		"client_type":              registry.ClientTypes(),
	}
	fieldNotes = map[string]string{
		"secret":               "Null, except in the reply that creates it.",
		"dependency_path":      "Consent ids, from the root of the tree down to this one.",
		"atomically_revocable": "It is optional, and can be withdrawn without its parent.",
		"source_group_id":      "The subgroup that implies this membership.",
		"next_marker":          "Send it as marker for the next page.",
		"declared":             "It comes from the configuration file, and cannot be changed here.",
		"fqdns":                "The DNS name that an operator gave it.",
		"template_id":          "Makes an instance of this template, and needs no credentials.",
		"scope_suffix":         "a-z, 0-9 and _. It ends the scope's string, and cannot change.",
	}
)

func annotate(name string, schema object) object {
	kinds, nullable := schema["type"].([]string)
	isString := schema["type"] == "string" || nullable && kinds[0] == "string"
	switch {
	case slices.Contains(nullWhenUnset, name):
		schema = orNull(schema)
	case isString && slices.Contains(uuidFields, name):
		schema["format"] = "uuid"
	case isString && slices.Contains(timeFields, name):
		schema["format"] = "date-time"
	case isString && choices[name] != nil:
		allowed := viewEach(choices[name], func(choice string) *string { return &choice })
		if nullable {
			allowed = append(allowed, nil)
		}
		schema["enum"] = allowed
	}
	if note := fieldNotes[name]; note != "" {
		schema["description"] = note
	}
	return schema
}
