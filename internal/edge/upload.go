package edge

import (
	"bytes"
	"errors"
	"io"
	"mime/multipart"
	"net/url"

	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// Upload is a file that came with a form.
type Upload struct {
	Field, Name string
	Contents    []byte
}

// readMultipart keeps it all in memory, which the limit on a body allows.
func (r *Request) readMultipart(body []byte, boundary string) error {
	const maxParts = 100
	parts, fields := multipart.NewReader(bytes.NewReader(body), boundary), url.Values{}
	for range maxParts {
		part, err := parts.NextPart()
		if errors.Is(err, io.EOF) {
			r.Posted, err = parseParameters(fields.Encode())
			return err
		}
		var contents []byte
		if err == nil {
			contents, err = io.ReadAll(part)
		}
		switch {
		case err != nil || !isText(part.FileName()):
			return refusal.New(refusal.InvalidRequest, "The form was not sent whole.")
		case part.FileName() == "":
			fields.Add(part.FormName(), string(contents))
		default:
			r.Uploads = append(r.Uploads, Upload{Field: part.FormName(), Name: part.FileName(), Contents: contents})
		}
	}
	return refusal.New(refusal.TooLarge, "A form has at most %d fields.", maxParts)
}
