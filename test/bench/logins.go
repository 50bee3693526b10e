//go:build linux

package main

import (
	"context"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-auth/lanyard/internal/headless"
)

const (
	// browsers is how many people log in at once.
	browsers = 8
	password = "correct horse battery"
)

// person has an account, and has allowed the portal.
type person struct {
	site, name string
	transport  *http.Transport
	browser    *headless.Browser
}

// step is a button, and what is typed before pressing it.
type step struct {
	press string
	typed url.Values
}

// signUp makes people through the pages, so that their passwords are hashed as anyone's are.
func (t *target) signUp(ctx context.Context, count int) error {
	for range count {
		p := &person{site: t.address, name: "visitor-" + strings.ToLower(rand.Text()[:12])}
		// Sign-ins are limited for each address, so each person has a loopback address of their own.
		from := &net.TCPAddr{IP: net.IPv4(127, 1, byte(mathrand.N(256)), byte(1+mathrand.N(254)))}
		p.transport = &http.Transport{DialContext: (&net.Dialer{LocalAddr: from}).DialContext}
		p.forgetCookies()
		err := p.logIn(ctx, step{press: "Example University"}, step{press: "Sign up"},
			step{"Sign up", url.Values{"username": {p.name}, "password": {password}, "name": {"A Visitor"}}}, step{press: "Allow"})
		if err != nil {
			return err
		}
		t.people = append(t.people, p)
	}
	return nil
}

func (p *person) forgetCookies() {
	p.browser = headless.New()
	p.browser.Client.Transport = p.transport
	p.browser.StopAt = func(address *url.URL) bool { return address.Host != p.site }
}

func (p *person) logInWithPassword(ctx context.Context) error {
	p.forgetCookies()
	return p.logIn(ctx, step{press: "Example University"}, step{"Sign in", url.Values{"username": {p.name}, "password": {password}}})
}

// logIn goes from the portal's redirect to the portal's tokens.
func (p *person) logIn(ctx context.Context, steps ...step) error {
	page, err := p.browser.Send(ctx, http.MethodGet, "http://"+p.site+"/v2/oauth2/authorize", url.Values{
		"client_id": {portalID}, "redirect_uri": {callback}, "response_type": {"code"}, "scope": {"openid profile " + runScope}, "state": {"bench"},
	})
	for i := 0; err == nil && i < len(steps); i++ {
		page, err = page.Press(ctx, steps[i].press, steps[i].typed)
	}
	if err != nil {
		return err
	}
	if page.RedirectedTo == nil {
		return fmt.Errorf("the login stopped at %s, which reads: %.500s", page.URL.Path, page.Text())
	}
	_, err = post(portalID, tokenPath, "grant_type", "authorization_code", "code", page.RedirectedTo.Query().Get("code"), "redirect_uri", callback).
		wanting(hasToken, `"id_token":"`, `"scope":"`+runScope+`"`).send(ctx, p.site)
	return err
}

// logIn has everyone log in again and again. wrk cannot follow pages, so this program is the load.
func (b *bench) logIn(ctx context.Context, t *target, withPassword bool, length time.Duration) (sample, error) {
	times := make([][]time.Duration, len(t.people))
	everyone, ctx := errgroup.WithContext(ctx)
	began, worked := time.Now(), stopwatch(b.serverCore)
	for i, p := range t.people {
		everyone.Go(func() (err error) {
			for err == nil && (times[i] == nil || time.Since(began) < length) {
				opened := time.Now()
				if withPassword {
					err = p.logInWithPassword(ctx)
				} else {
					err = p.logIn(ctx)
				}
				times[i] = append(times[i], time.Since(opened))
			}
			return err
		})
	}
	if err := everyone.Wait(); err != nil {
		return sample{}, err
	}
	elapsed, all := time.Since(began).Seconds(), slices.Concat(times...)
	slices.Sort(all)
	return sample{rate: float64(len(all)) / elapsed, p50: all[len(all)/2], p99: all[len(all)*99/100], busy: worked().Seconds() / elapsed}, nil
}
