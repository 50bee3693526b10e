//go:build linux

package main

import (
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	isActive = `"active":true`
	hasToken = `"access_token":"`
)

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}, Timeout: time.Minute}

// call is a request, and what a right reply holds. It is a POST if it has a body.
type call struct {
	path, authorization, body string
	// want starts with the part that is the same for all the calls of a workload.
	want []string
}

// post is a call under a client's credentials, with a form of names and values in turn.
func post(clientID, path string, pairs ...string) call {
	form := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		form.Set(pairs[i], pairs[i+1])
	}
	return call{path: path, authorization: "Basic " + base64.StdEncoding.EncodeToString([]byte(clientID+":"+clientSecret)), body: form.Encode()}
}

func (c call) wanting(parts ...string) call {
	c.want = parts
	return c
}

func (c call) method() string {
	if c.body == "" {
		return http.MethodGet
	}
	return http.MethodPost
}

// send returns the reply, or an error if it is not right.
func (c call) send(ctx context.Context, address string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, c.method(), "http://"+address+c.path, strings.NewReader(c.body))
	if err != nil {
		return "", err
	}
	if c.authorization != "" {
		request.Header.Set("Authorization", c.authorization)
	}
	if c.body != "" {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := client.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return "", err
	}
	reply := string(body)
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s answered %s: %.500s", c.path, response.Status, reply)
	}
	for _, part := range c.want {
		if !strings.Contains(reply, part) {
			return "", fmt.Errorf("the reply of %s lacks %s: %.1000s", c.path, part, reply)
		}
	}
	return reply, nil
}

// answers is the readiness of a server that answers a GET.
func answers(ctx context.Context, address, path string) func() error {
	return func() error {
		_, err := call{path: path}.send(ctx, address)
		return err
	}
}

// sendAll returns the replies in the order of the calls.
func sendAll(ctx context.Context, address string, calls []call) ([]string, error) {
	replies := make([]string, len(calls))
	sending, ctx := errgroup.WithContext(ctx)
	sending.SetLimit(8)
	for i, c := range calls {
		sending.Go(func() (err error) {
			replies[i], err = c.send(ctx, address)
			return err
		})
	}
	return replies, sending.Wait()
}

var tokenField = regexp.MustCompile(`"(\w+_token)":"([^"]+)"`)

// tokenIn returns a reply's first access_token or refresh_token, or "".
func tokenIn(reply, name string) string {
	for _, found := range tokenField.FindAllStringSubmatch(reply, -1) {
		if found[1] == name {
			return found[2]
		}
	}
	return ""
}
