package edge

import (
	"encoding/json"
	"fmt"
	"html/template"
	"path"
	"reflect"
	"slices"
	"sync"
	"time"
)

// A view is a value made for one caller, field by field. Its types are declared
// in an edge package, so a stored object, and any field it gains later, cannot
// reach a reply by being passed along whole.
var (
	viewPackages = []string{"edge", "oauth", "api", "web"}
	plainTypes   = []reflect.Type{reflect.TypeFor[time.Time](), reflect.TypeFor[json.RawMessage](), reflect.TypeFor[template.URL]()}

	internalPath = path.Dir(reflect.TypeFor[Reply]().PkgPath())
	// verdicts holds the error, or nil, of each type that has been checked.
	verdicts sync.Map
)

func checkView(view any) error {
	kind := reflect.TypeOf(view)
	if kind == nil {
		return fmt.Errorf("egress: %v is not a view", view)
	}
	verdict, known := verdicts.Load(kind)
	if !known {
		verdict = checkViewType(kind, map[reflect.Type]bool{})
		verdicts.Store(kind, verdict)
	}
	err, _ := verdict.(error)
	return err
}

func checkViewType(kind reflect.Type, seen map[reflect.Type]bool) error {
	if seen[kind] || slices.Contains(plainTypes, kind) {
		return nil
	}
	seen[kind] = true
	if from := kind.PkgPath(); from != "" && (path.Dir(from) != internalPath || !slices.Contains(viewPackages, path.Base(from))) {
		return fmt.Errorf("egress: %s is not a view", kind)
	}
	switch kind.Kind() {
	case reflect.Struct:
		for field := range kind.Fields() {
			if err := checkViewType(field.Type, seen); err != nil {
				return fmt.Errorf("%w, in %s.%s", err, kind, field.Name)
			}
		}
		return nil
	case reflect.Map:
		if err := checkViewType(kind.Key(), seen); err != nil {
			return err
		}
		return checkViewType(kind.Elem(), seen)
	case reflect.Pointer, reflect.Slice:
		return checkViewType(kind.Elem(), seen)
	case reflect.String, reflect.Bool, reflect.Int, reflect.Int64:
		return nil
	default:
		return fmt.Errorf("egress: %s could hold anything", kind)
	}
}

// OrNull makes an empty value null in JSON.
func OrNull[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}
