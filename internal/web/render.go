package web

import (
	"cmp"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"path"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

//go:embed templates static
var files embed.FS

// There is no form-action: browsers apply it to the redirect that follows a
// form, which here goes to an app or a provider.
const contentPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'"

var templates = listTemplates()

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
