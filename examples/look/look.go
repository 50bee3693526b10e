// Package look is what the pages of the examples have in common.
package look

import (
	"embed"
	"html/template"
	"net/http"
)

//go:embed look.css
var files embed.FS

// Stylesheet handles /look.css.
func Stylesheet(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, files, "look.css") }

// Render sends a page that is never cached or framed, and runs no script.
func Render(w http.ResponseWriter, status int, page *template.Template, view any) error {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "same-origin")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'")
	w.WriteHeader(status)
	return page.Execute(w, view)
}
