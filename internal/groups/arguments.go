package groups

import (
	"strconv"
	"strings"
)

// arguments are those of a query that is put together from parts.
type arguments []any

// add returns the value's placeholder.
func (a *arguments) add(value any) string {
	*a = append(*a, value)
	return "$" + strconv.Itoa(len(*a))
}

// list returns the placeholders of values, in parentheses.
func list[T ~string](a *arguments, values []T) string {
	if len(values) == 0 {
		return "(NULL)"
	}
	placeholders := make([]string, len(values))
	for i, value := range values {
		placeholders[i] = a.add(string(value))
	}
	return "(" + strings.Join(placeholders, ", ") + ")"
}
