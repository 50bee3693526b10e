// Package headless is a browser without a screen or scripts. It keeps cookies,
// follows links and sends forms by the words on their buttons, as a person would.
package headless

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"time"

	"golang.org/x/net/html"
)

const maxPageBytes = 8 << 20

// Browser is one cookie jar.
type Browser struct {
	Client *http.Client
	// StopAt, if set, names the addresses that a redirect is not followed to.
	StopAt func(*url.URL) bool
}

// New returns a browser with no cookies.
func New() *Browser {
	jar, _ := cookiejar.New(nil) // It cannot fail without options.
	b := &Browser{}
	b.Client = &http.Client{Jar: jar, Timeout: 2 * time.Minute, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		switch {
		case b.StopAt != nil && b.StopAt(next.URL):
			return http.ErrUseLastResponse
		case len(via) > 20:
			return errors.New("too many redirects")
		}
		return nil
	}}
	return b
}

// Open goes to an address.
func (b *Browser) Open(ctx context.Context, address string) (*Page, error) {
	return b.Send(ctx, http.MethodGet, address, nil)
}

// Send submits a form that is on no page.
func (b *Browser) Send(ctx context.Context, method, address string, form url.Values) (*Page, error) {
	var body io.Reader
	if method == http.MethodPost {
		body = strings.NewReader(form.Encode())
	} else if form != nil {
		address += "?" + form.Encode()
	}
	request, err := http.NewRequestWithContext(ctx, method, address, body)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "text/html")
	if body != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := b.Client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	source, err := io.ReadAll(io.LimitReader(response.Body, maxPageBytes))
	if err != nil {
		return nil, err
	}
	page := &Page{URL: response.Request.URL, Status: response.StatusCode, Header: response.Header, Source: string(source), browser: b}
	page.RedirectedTo, _ = response.Location() // There is none unless StopAt said so.
	if page.root, err = html.Parse(strings.NewReader(page.Source)); err != nil {
		return nil, fmt.Errorf("reading %s: %w", page.URL.Path, err)
	}
	return page, nil
}
