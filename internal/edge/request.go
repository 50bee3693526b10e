package edge

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"mime"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/lanyard-auth/lanyard/internal/audit"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

// MaxBody is the largest request body, unless its Area says otherwise.
const MaxBody = 1 << 20

const (
	formType        = "application/x-www-form-urlencoded"
	requestIDHeader = "X-Request-Id"
)

// wellFormedID covers what nginx, Apache, HAProxy, Caddy and Envoy make.
var wellFormedID = regexp.MustCompile(`^[\w@.:-]{8,128}$`)

// Request is an HTTP request whose parameters have been read, and are all text
// that a database will take.
type Request struct {
	*http.Request
	// ID is the reference that the caller is given, and the log line has.
	ID string
	// Address is the caller's, seen through any trusted proxies.
	Address string
	// FromProxy is set if the connection is that of a trusted proxy.
	FromProxy bool
	// ClientID is for the log. Whoever learns it sets it.
	ClientID string
	// Query and Posted are kept apart, so that a credential in an address is never accepted.
	Query, Posted url.Values
	// Uploads are the files of a form, in an Area that takes them.
	Uploads []Upload
	// ReplyHeader goes out with whatever reply is made.
	ReplyHeader http.Header

	refused *refusal.Error
	basic   basicCredentials
	// handledAt is the path of the last route that the request was handed to.
	handledAt string
}

func (router *Router) newRequest(w http.ResponseWriter, raw *http.Request, area *Area) *Request {
	peer, _ := parseAddress(raw.RemoteAddr)
	r := &Request{Address: clientAddress(raw, router.proxies), FromProxy: trusts(router.proxies, peer), ReplyHeader: w.Header()}
	if r.ID = raw.Header.Get(requestIDHeader); !r.FromProxy || !wellFormedID.MatchString(r.ID) {
		r.ID = uuid.NewString()
	}
	ctx := audit.WithOrigin(database.ForRequest(raw.Context()), audit.Origin{
		RequestID: r.ID, Address: r.Address, UserAgent: raw.UserAgent(), Logger: router.logger, Watch: router.Watch,
	})
	r.Request = raw.WithContext(ctx)
	if most := cmp.Or(area.MaxBody, MaxBody); raw.ContentLength <= 0 || raw.ContentLength > most {
		r.Body = http.MaxBytesReader(w, raw.Body, most)
	}
	return r
}

type basicCredentials struct {
	header, id, secret string
	given              bool
}

// BasicAuth decodes the header once, however many ask.
func (r *Request) BasicAuth() (id, secret string, given bool) {
	if header := r.Header.Get("Authorization"); header != r.basic.header {
		r.basic.header = header
		r.basic.id, r.basic.secret, r.basic.given = r.Request.BasicAuth()
	}
	return r.basic.id, r.basic.secret, r.basic.given
}

// Under returns a copy of the request with another context.
func (r *Request) Under(ctx context.Context) *Request {
	other := *r
	other.Request = r.WithContext(ctx)
	return &other
}

// Parameters are those of a route that takes both methods: a POST's form, or else the query.
func (r *Request) Parameters() url.Values {
	if r.Method == http.MethodPost {
		return r.Posted
	}
	return r.Query
}

// HasForeignBody reports whether there is a body, and it is not a form.
func (r *Request) HasForeignBody() bool { return r.ContentLength != 0 && r.Posted == nil }

// List reads a parameter that is comma-joined, repeated, or both. Empty items are dropped.
func List(parameters url.Values, name string) []string {
	var items []string
	for _, value := range parameters[name] {
		for item := range strings.SplitSeq(value, ",") {
			if item = strings.TrimSpace(item); item != "" {
				items = append(items, item)
			}
		}
	}
	return items
}

// Flag reads a boolean parameter, in any case.
func Flag(parameters url.Values, name string, ifAbsent bool) (bool, error) {
	switch strings.ToLower(parameters.Get(name)) {
	case "":
		return ifAbsent, nil
	case "true", "1":
		return true, nil
	case "false", "0":
		return false, nil
	}
	return false, refusal.New(refusal.InvalidRequest, "The parameter %s must be true or false.", name)
}

func (r *Request) readParameters(area *Area) (err error) {
	if !isText(r.URL.Path) {
		return refusal.New(refusal.InvalidRequest, "The address is not valid UTF-8 text.")
	}
	if r.Query, err = parseParameters(r.URL.RawQuery); err != nil || r.Method != http.MethodPost {
		return err
	}
	var details map[string]string
	kind := r.Header.Get("Content-Type")
	if kind != formType {
		kind, details, _ = mime.ParseMediaType(kind)
	}
	withFiles := area.TakesFiles && kind == "multipart/form-data"
	if kind != formType && !withFiles {
		return nil
	}
	room := bodyRooms.Get().(*bodyRoom)
	defer bodyRooms.Put(room)
	body, err := r.readBody(room[:0])
	if err == nil && withFiles {
		return r.readMultipart(body, details["boundary"])
	}
	if err == nil {
		r.Posted, err = parseParameters(string(body))
	}
	return err
}

// bodyRoom holds most forms while they are parsed.
type bodyRoom [4 << 10]byte

var bodyRooms = sync.Pool{New: func() any { return new(bodyRoom) }}

func (r *Request) readBody(room []byte) ([]byte, error) {
	body := bytes.NewBuffer(room)
	_, err := body.ReadFrom(r.Body)
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, refusal.New(refusal.TooLarge, "The request body is larger than the limit of %d MiB.", tooLarge.Limit>>20)
	}
	if err != nil {
		return nil, refusal.New(refusal.InvalidRequest, "The request body was cut short.")
	}
	return body.Bytes(), nil
}

func parseParameters(encoded string) (url.Values, error) {
	// Go refuses a bare semicolon, which no client has meant as a separator for years.
	parameters, err := url.ParseQuery(strings.ReplaceAll(encoded, ";", "%3B"))
	if err != nil {
		// Its message would quote the text, which may be a credential.
		return nil, refusal.New(refusal.InvalidRequest, "The parameters are too many, or not properly percent-encoded.")
	}
	for name, values := range parameters {
		if !isText(name) || slices.ContainsFunc(values, func(value string) bool { return !isText(value) }) {
			return nil, refusal.New(refusal.InvalidRequest, "A parameter is not valid UTF-8 text, or has a NUL character.")
		}
	}
	return parameters, nil
}

func isText(text string) bool { return utf8.ValidString(text) && strings.IndexByte(text, 0) < 0 }
