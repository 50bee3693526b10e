package edge

import (
	"bytes"
	"encoding/json"
	"errors"
	"regexp"

	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// escapedNUL is \u0000 after an even number of backslashes.
var escapedNUL = regexp.MustCompile(`(^|[^\\])(\\\\)*\\u0000`)

// ReadJSON fills a struct from the request's body. Fields that it does not have
// are ignored, as Globus clients expect. All text in it is fit for a database.
func (r *Request) ReadJSON(into any) error {
	if r.Posted != nil {
		return refusal.New(refusal.InvalidRequest, "Send the body as JSON, with Content-Type: application/json.")
	}
	body, err := r.readBody(nil)
	if err != nil {
		return err
	}
	body = bytes.TrimPrefix(body, []byte("\uFEFF"))
	if !isText(string(body)) || escapedNUL.Match(body) {
		return refusal.New(refusal.InvalidRequest, "The body is not valid UTF-8 text, or has a NUL character.")
	}
	err = json.Unmarshal(body, into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if wrong.Field == "" {
			return refusal.New(refusal.InvalidRequest, "The body must be a JSON object.")
		}
		return refusal.New(refusal.InvalidRequest, "The field %.200s cannot be this JSON %.40s.", wrong.Field, wrong.Value)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return refusal.New(refusal.InvalidRequest, "The body is not valid JSON, at byte %d.", syntax.Offset)
	}
	if err != nil && refusal.As(err) == nil {
		return &refusal.Error{Code: refusal.InvalidRequest, Description: "The body does not have the form that this route takes.", Cause: err}
	}
	return err
}

// JSONText returns a field as it was written, or "" if it is null.
func JSONText(field json.RawMessage) string {
	if string(field) == "null" {
		return ""
	}
	return string(field)
}
