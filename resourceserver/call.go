package resourceserver

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
)

// A refusal is Lanyard's answer with any status but 200. Those that a caller
// can do something about are translated where they arise. The rest mean that
// Lanyard or this service's registration is at fault, and fail closed.
type refusal struct {
	status           int
	code             string
	unapprovedScopes []string
	stepUp           *authorizationParameters
}

func (r *refusal) Error() string {
	return strings.TrimSpace(fmt.Sprintf("%v: it answered %d %s", ErrUnavailable, r.status, r.code))
}

func (r *refusal) Unwrap() error { return ErrUnavailable }

// Only a plain code is repeated in errors. Free text might come from a proxy
// that quotes the request, token included.
var plainErrorCode = regexp.MustCompile(`^[a-z_]{1,40}$`)

// A question is one request to Lanyard.
type question struct {
	path string
	// A form makes it a POST.
	form url.Values
	// bearer, if set, goes in place of the service's own credentials.
	bearer string
	// maxMiB bounds the reply.
	maxMiB int64
}

func (s *Server) post(ctx context.Context, path string, form url.Values, reply any) error {
	return s.ask(ctx, question{path: path, form: form, maxMiB: 1}, reply)
}

func (s *Server) get(ctx context.Context, path string, query url.Values, reply any) error {
	return s.ask(ctx, question{path: path + "?" + query.Encode(), maxMiB: 1}, reply)
}

// ask returns no error but an ErrUnavailable.
func (s *Server) ask(ctx context.Context, q question, reply any) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	method := http.MethodGet
	if q.form != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, s.issuer+q.path, strings.NewReader(q.form.Encode()))
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if q.bearer != "" {
		request.Header.Set("Authorization", "Bearer "+q.bearer)
	} else {
		// RFC 6749 §2.3.1 form-encodes both parts first.
		request.SetBasicAuth(url.QueryEscape(s.clientID), url.QueryEscape(*s.clientSecret))
	}
	request.Header.Set("Accept", "application/json")
	if q.form != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	client := http.Client{
		Transport: s.transport,
		// Following a redirect would post the caller's token to wherever it points.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	defer response.Body.Close()

	body, err := io.ReadAll(io.LimitReader(response.Body, q.maxMiB<<20+1))
	switch {
	case err != nil:
		return fmt.Errorf("%w: reading its reply: %w", ErrUnavailable, err)
	case int64(len(body)) > q.maxMiB<<20:
		return unusableReply(fmt.Sprintf("is larger than %d MiB", q.maxMiB))
	case response.StatusCode != http.StatusOK:
		return parseRefusal(response.StatusCode, body)
	case json.Unmarshal(body, reply) != nil:
		return unusableReply("is not the JSON expected; check Issuer")
	}
	return nil
}

func parseRefusal(status int, body []byte) *refusal {
	refused := &refusal{status: status}
	var reply errorBody
	if json.Unmarshal(body, &reply) != nil {
		return refused
	}
	refused.stepUp = reply.AuthorizationParameters
	if plainErrorCode.MatchString(reply.OAuthError) {
		refused.code = reply.OAuthError
	}
	for _, detail := range reply.Errors {
		refused.unapprovedScopes = append(refused.unapprovedScopes, detail.UnapprovedScopes...)
	}
	return refused
}

func unusableReply(problem string) error {
	return fmt.Errorf("%w: its reply %s", ErrUnavailable, problem)
}
