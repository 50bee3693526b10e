package web

import (
	"crypto/sha256"
	"encoding/hex"
	"io/fs"
	"path"

	"github.com/lanyard-auth/lanyard/internal/edge"
	"github.com/lanyard-auth/lanyard/internal/refusal"
)

var staticVersion = hashStatic()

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
