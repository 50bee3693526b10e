package web

import (
	"cmp"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

//go:embed templates static
var files embed.FS

// There is no form-action: browsers apply it to the redirect that follows a
// form, which here goes to an app or a provider.
const contentPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'"

var templates, staticVersion = listTemplates(), hashStatic()

// listTemplates parses each page when it is first shown. All of them would take 13 MB, which every collection would then walk.
func listTemplates() map[string]func() *template.Template {
	functions := template.FuncMap{"initial": initial, "join": strings.Join, "at": at, "rows": rows}
	names, _ := fs.Glob(files, "templates/pages/*.html") // The pattern is valid.
	pages := map[string]func() *template.Template{}
	for _, name := range names {
		pages[strings.TrimSuffix(path.Base(name), ".html")] = sync.OnceValue(func() *template.Template {
			return template.Must(template.New("layout.html").Funcs(functions).ParseFS(files, "templates/*.html", name))
		})
	}
	return pages
}

func hashStatic() string {
	hash := sha256.New()
	names, _ := fs.Glob(files, "static/*") // The pattern is valid.
	for _, name := range names {
		contents, _ := files.ReadFile(name) // It was just listed.
		hash.Write(contents)
	}
	return hex.EncodeToString(hash.Sum(nil)[:6])
}

func serveStatic(r *edge.Request, _ struct{}) (edge.Reply, error) {
	types := map[string]string{".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml"}
	name := r.PathValue("name")
	contents, err := files.ReadFile("static/" + name)
	if err != nil {
		return edge.Reply{}, refusal.New(refusal.NotFound, "There is nothing at this address.")
	}
	// During an upgrade a page from one release can reach a node of the other.
	if r.Query.Get("v") == staticVersion {
		r.ReplyHeader.Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	return edge.File(types[path.Ext(name)], contents), nil
}

// frame is what every page has around its own view.
type frame[View any] struct {
	Page View

	SiteName, Contact string
	Brand             brand
	// Base is the issuer's path, which starts every address.
	Base          string
	StaticVersion string
	CSRF          string
	Flow          string
	Notice        string
	Problem       *problem
	// Account is set on the pages that have the account's menu.
	Account *accountMenu
}

// problem is a refusal, as a page shows it.
type problem struct {
	Message, Reference string
	status             int
}

// The notices that an address can ask for. It names one, and cannot supply its words.
const (
	noticeRestarted = "restarted"
	noticeChanged   = "changed"
)

var notices = map[string]string{
	noticeRestarted: "That page had expired, so we have started again. If this keeps happening, allow cookies for this site.",
	noticeChanged:   "Something changed while that page was open. Check this one before you go on.",
	"linked":        "The identity is linked to your account.",
	"verified":      "Your email address is confirmed.",
	"resent":        "We have sent another code. The earlier one still works.",
	"held":          "That address belongs to an institution with its own sign-in. Continue there.",
	"unlinked":      "The identity is unlinked, and any access that rested on it has ended.",
	"not-linked":    "That identity is not linked to your account.",
	"primary":       "Your primary identity is changed.",
	"hidden":        "The profile is now hidden.",
	"shown":         "The profile is now visible.",
	"password":      "Your password is changed, and other browsers that used it are signed out.",
	"revoked":       "Revoked. It stopped working at once, along with everything that depended on it.",
	"operator":      "You are now an operator.",
}

// notice declares one more notice, beside the pages that use it, and returns its name.
func notice(name, words string) string {
	notices[name] = words
	return name
}

// option adds to a page's frame.
type option struct {
	problem *problem
	account *accountMenu
}

func show[View any](p *Pages, v *visitor, name string, view View, options ...option) edge.Reply {
	page := newFrame(p, view, p.brandFor(v.Context(), v.brandedClient()))
	page.CSRF, page.Notice = p.formToken(v.ownDevice()), notices[v.Query.Get("notice")]
	if v.flow != nil {
		page.Flow = v.flow.ID
	}
	for _, o := range options {
		page.Problem, page.Account = cmp.Or(o.problem, page.Problem), cmp.Or(o.account, page.Account)
	}
	reply := render(v.Request, name, page)
	if page.Problem != nil {
		return reply.WithStatus(page.Problem.status)
	}
	return reply
}

func newFrame[View any](p *Pages, view View, look brand) frame[View] {
	return frame[View]{Page: view, Brand: look, SiteName: p.SiteName, Contact: p.Contact, Base: p.Issuer.Path, StaticVersion: staticVersion}
}

func render[View any](r *edge.Request, name string, page frame[View]) edge.Reply {
	r.ReplyHeader.Set("Content-Security-Policy", contentPolicy+"; frame-ancestors 'none'")
	r.ReplyHeader.Set("X-Frame-Options", "DENY")
	// Under no-referrer, browsers would send our own forms with no origin.
	r.ReplyHeader.Set("Referrer-Policy", "same-origin")
	return edge.Page(templates[name](), page)
}

// explained returns the option that shows a refusal on the page that caused it.
func explained(v *visitor, err error) option {
	if err == nil {
		return option{}
	}
	refused := v.Refused(err)
	shown := &problem{Message: refused.Description, status: edge.StatusOf(refused)}
	if refused.Code != refusal.InvalidRequest {
		// A typing mistake needs no looking up.
		shown.Reference = v.ID
	}
	return option{problem: shown}
}

type errorView struct {
	Heading, Message, Advice, Reference string
}

func (p *Pages) errorPage(r *edge.Request, refused *refusal.Error) edge.Reply {
	status := edge.StatusOf(refused)
	view := errorView{Heading: "That did not work", Message: refused.Description, Reference: r.ID}
	look := brand{Name: p.SiteName}
	if status != http.StatusServiceUnavailable {
		look = p.brandFor(database.Remembered(r.Context()), "")
	}
	switch status {
	case http.StatusBadRequest:
		view.Advice = "Go back to the app you came from and try again. If it happens again, send its developers this message."
	case http.StatusNotFound:
		view.Heading = "Page not found"
	case http.StatusTooManyRequests:
		view.Heading = "Please wait"
	case http.StatusServiceUnavailable:
		view.Heading, view.Advice = "Not available just now", "Wait a moment, then reload this page."
	case http.StatusInternalServerError:
		view.Heading, view.Advice = "Something went wrong", "It was not your doing. Try again in a moment."
	}
	return render(r, "error", newFrame(p, view, look)).WithStatus(status)
}

// at and rows hand a part of a template two things at once.
func at(base, here string) map[string]string { return map[string]string{"Base": base, "Here": here} }

func rows(base string, list any) map[string]any { return map[string]any{"Base": base, "Rows": list} }

// initial is the letter that stands for a name.
func initial(name string) string {
	for _, r := range name {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return string(unicode.ToUpper(r))
		}
	}
	return "·"
}

// ago words a past time. Recent ones are relative, which spares knowing the reader's time zone.
func (p *Pages) ago(at time.Time) string {
	count := func(n time.Duration, unit string) string {
		if n == 1 {
			return "1 " + unit + " ago"
		}
		return fmt.Sprintf("%d %ss ago", n, unit)
	}
	const day = 24 * time.Hour
	switch elapsed := p.Now().Sub(at); {
	case elapsed < time.Minute:
		return "just now"
	case elapsed < time.Hour:
		return count(elapsed/time.Minute, "minute")
	case elapsed < day:
		return count(elapsed/time.Hour, "hour")
	case elapsed < 30*day:
		return count(elapsed/day, "day")
	}
	return "on " + at.UTC().Format("2 January 2006")
}
