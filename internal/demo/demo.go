// Package demo runs Lanyard on loopback with everything around it: a campus to
// sign in at, a portal, and the two services behind the portal.
package demo

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"text/template"

	"github.com/google/uuid"
	"golang.org/x/sync/errgroup"

	"github.com/lanyard-auth/lanyard/examples/data"
	"github.com/lanyard-auth/lanyard/examples/portal"
	"github.com/lanyard-auth/lanyard/examples/workflow"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/server"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

// The researcher has the same name and password at the campus and at the lab.
const (
	Username = "researcher"
	Password = "glaciers move slowly"
)

//go:embed *.yaml
var configurations embed.FS

// Demo is the running whole.
type Demo struct {
	// The addresses.
	Lanyard, Campus, Portal, Workflow, Data string
	// Broker is Lanyard's own registration at the campus.
	Broker, PortalClient, WorkflowClient, DataClient Client
	// ScriptClient is a public client, for programs on this computer.
	ScriptClient Client

	logger    *slog.Logger
	mail      *mailbox
	lanyard   *server.Site
	folder    string
	listeners map[string]net.Listener
	sites     []*server.Site
	running   errgroup.Group
	stop      context.CancelFunc
}

// Client is a registration.
type Client struct{ ID, Secret string }

// Start returns once everything answers. Its data lasts until Close. Mail is
// not sent, but printed on the terminal.
func Start(ctx context.Context, terminal io.Writer, logger *slog.Logger) (*Demo, error) {
	d := &Demo{logger: logger, mail: &mailbox{terminal: terminal}, listeners: map[string]net.Listener{}}
	ctx, d.stop = context.WithCancel(ctx)
	if err := d.start(ctx); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// Close stops everything, and removes its data.
func (d *Demo) Close() error {
	d.stop()
	err := d.running.Wait()
	for _, listener := range d.listeners {
		_ = listener.Close() // Those that were served are closed already.
	}
	for _, site := range d.sites {
		err = errors.Join(err, site.Close())
	}
	return errors.Join(err, os.RemoveAll(d.folder))
}

func (d *Demo) start(ctx context.Context) (err error) {
	if d.folder, err = os.MkdirTemp("", "lanyard-demo-"); err != nil {
		return err
	}
	for _, address := range []*string{&d.Lanyard, &d.Campus, &d.Portal, &d.Workflow, &d.Data} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		*address = "http://" + listener.Addr().String()
		d.listeners[*address] = listener
	}
	for _, client := range []*Client{&d.Broker, &d.PortalClient, &d.WorkflowClient, &d.DataClient} {
		*client = Client{ID: uuid.NewString(), Secret: keyring.NewSecret()}
	}
	d.ScriptClient.ID = uuid.NewString()

	campus, err := d.startSite(ctx, "campus.yaml")
	if err != nil {
		return err
	}
	if d.lanyard, err = d.startSite(ctx, "lanyard.yaml"); err != nil {
		return err
	}
	files, err := d.seed(ctx, campus, d.lanyard)
	if err != nil {
		return err
	}
	return d.startExamples(ctx, files)
}

func (d *Demo) startSite(ctx context.Context, name string) (*server.Site, error) {
	source, err := template.ParseFS(configurations, name)
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	if err := source.Execute(&text, d); err != nil {
		return nil, err
	}
	c, err := config.Parse(filepath.Join(d.folder, name), text.Bytes())
	if err != nil {
		return nil, err
	}
	site, err := server.Open(ctx, c, server.Options{Logger: d.logger, Terminal: d.mail})
	if err != nil {
		return nil, err
	}
	d.sites = append(d.sites, site)
	if err := site.Declare(ctx); err != nil {
		return nil, err
	}
	d.running.Go(func() error { return site.Serve(ctx, d.listeners[c.Issuer]) })
	return site, nil
}

func (d *Demo) startExamples(ctx context.Context, files []data.File) error {
	as := func(client Client) resourceserver.Config {
		return resourceserver.Config{Issuer: d.Lanyard, ClientID: client.ID, ClientSecret: client.Secret, Logger: d.logger}
	}
	dataRoutes, dataErr := data.New(data.Config{Auth: as(d.DataClient), URL: d.Data, Files: files})
	workflowRoutes, workflowErr := workflow.New(workflow.Config{Auth: as(d.WorkflowClient), DataURL: d.Data})
	portalRoutes, portalErr := portal.New(ctx, portal.Config{
		Issuer: d.Lanyard, ClientID: d.PortalClient.ID, ClientSecret: d.PortalClient.Secret,
		URL: d.Portal, WorkflowURL: d.Workflow, DataURL: d.Data, Logger: d.logger,
	})
	if err := errors.Join(dataErr, workflowErr, portalErr); err != nil {
		return err
	}
	for address, routes := range map[string]http.Handler{d.Data: dataRoutes, d.Workflow: workflowRoutes, d.Portal: portalRoutes} {
		d.running.Go(func() error { return server.ServeHTTP(ctx, d.listeners[address], routes, d.logger) })
	}
	return nil
}
