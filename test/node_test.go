package test

import (
	"slices"
	"testing"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	lt "github.com/lanyard-auth/lanyard/internal/lanyardtest"
	"github.com/lanyard-auth/lanyard/internal/server"
)

func TestWhoseFileIsInForce(t *testing.T) {
	t.Parallel()
	w, ctx := lt.Start(t, lt.Postgres), t.Context()
	old, changed := *w.Config, *w.Config
	changed.Clients = slices.Clone(old.Clients)
	rotated := lt.Client{ID: lt.Hub.ID, Secret: "another-secret-0123456789-0123456789"}
	lt.ChangeClient(lt.Hub, func(c *config.Client) { c.Secret = rotated.Secret })(&changed)
	join := func(c *config.Config) *server.Node {
		site := *w.Site
		site.Config = c
		node, err := site.Join(ctx, "v1")
		w.Must(err)
		return node
	}
	expect := func(when string, want lt.Client) {
		t.Helper()
		if reply := w.Token(want, "client_credentials", "scope", "openid"); reply.Status != 200 {
			t.Fatalf("%s, the other file is in force: %s", when, reply.Body)
		}
	}
	attendLater := func(nodes ...*server.Node) {
		w.Skip(database.PresenceTerm + time.Second)
		for _, node := range nodes {
			w.Must(node.Attend(ctx))
		}
	}

	first, second := join(&old), join(&changed)
	expect("once one node has the new file", rotated)
	attendLater(second, first)
	first.Leave(ctx)
	first = join(&old)
	expect("after a restart with the old file", rotated)

	attendLater(second, first)
	second.Leave(ctx)
	w.Must(first.Attend(ctx))
	expect("while the node with the new file restarts", rotated)
	second = join(&changed)

	second.Leave(ctx)
	second = join(&old)
	expect("once every node has been rolled back", lt.Hub)

	first.Leave(ctx)
	second.Leave(ctx)
	join(&changed)
	first = join(&old)
	expect("just after the node with the new file has crashed", rotated)
	attendLater(first)
	expect("long after the node with the new file has crashed", lt.Hub)
}
