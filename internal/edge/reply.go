package edge

import (
	"bytes"
	"encoding/json"
	"errors"
	"html/template"
	"net/http"
	"strconv"
)

// Reply is a whole response. One that could not be made becomes a 500.
type Reply struct {
	status      int
	contentType string
	location    string
	body        []byte
	// stream, if set, makes a body that is too large to hold.
	stream func(http.ResponseWriter) error
	err    error
}

// JSON replies with a view.
func JSON(view any) Reply {
	if err := checkView(view); err != nil {
		return Reply{err: err}
	}
	body, err := json.Marshal(view)
	return Reply{status: http.StatusOK, contentType: "application/json", body: body, err: err}
}

// Page replies with a template, filled in from a view.
func Page(page *template.Template, view any) Reply {
	if err := checkView(view); err != nil {
		return Reply{err: err}
	}
	var body bytes.Buffer
	err := page.Execute(&body, view)
	return Reply{status: http.StatusOK, contentType: "text/html; charset=utf-8", body: body.Bytes(), err: err}
}

// File replies with contents that are the same for everyone.
func File(contentType string, contents []byte) Reply {
	return Reply{status: http.StatusOK, contentType: contentType, body: contents}
}

// Redirect uses 303, so that a browser never posts a password onward (RFC 9700 §4.12).
func Redirect(location string) Reply { return Reply{status: http.StatusSeeOther, location: location} }

// NoContent is a reply with no body.
func NoContent() Reply { return Reply{status: http.StatusNoContent} }

// WithStatus returns the reply with another status.
func (reply Reply) WithStatus(status int) Reply {
	reply.status = status
	return reply
}

// Indented returns a JSON reply laid out for a person to read.
func (reply Reply) Indented() Reply {
	var body bytes.Buffer
	if reply.err == nil {
		reply.err = json.Indent(&body, reply.body, "", "  ")
	}
	reply.body = append(body.Bytes(), '\n')
	return reply
}

// Instead is how a guard turns a caller away with something other than a refusal.
func Instead(reply Reply) error { return &interruption{reply} }

type interruption struct{ reply Reply }

func (*interruption) Error() string { return "the request was answered by its guard" }

func (reply Reply) check() error {
	if reply.err == nil && reply.status == 0 {
		return errors.New("the handler made no reply")
	}
	return reply.err
}

// selfMeasured is well within the size up to which net/http gives a body its length, at less cost than a header.
const selfMeasured = 1 << 10

func (reply Reply) write(w http.ResponseWriter) error {
	if reply.stream != nil {
		w.Header().Set("Content-Type", reply.contentType)
		return reply.stream(w)
	}
	if reply.location != "" {
		w.Header().Set("Location", reply.location)
	}
	if reply.contentType != "" {
		w.Header().Set("Content-Type", reply.contentType)
	}
	if len(reply.body) > selfMeasured {
		w.Header().Set("Content-Length", strconv.Itoa(len(reply.body)))
	}
	w.WriteHeader(reply.status)
	_, _ = w.Write(reply.body) // A write fails only when nobody is listening.
	return nil
}
