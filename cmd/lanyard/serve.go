package main

import (
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/server"
)

const drainDelayFlag = "drain-delay"

func serveCommand() *cobra.Command {
	command := withConfig(&cobra.Command{
		Use:   "serve",
		Short: "Run the service",
		Long: `Run the service until it is interrupted, then let requests in progress finish.
The log goes to standard error.

With no configuration file it serves http://127.0.0.1:8080 from ./lanyard-data,
with SQLite, generated keys and a local provider at which anyone can sign up.
Until there is an operator, it prints an operator link.`,
		Example: "  lanyard serve\n  lanyard serve --config /etc/lanyard/lanyard.yaml",
	}, serve)
	command.Flags().Duration(drainDelayFlag, 0, "how long to go on serving, with /readyz failing, after being told to stop; 5s suits most proxies")
	return command
}

func serve(command *cobra.Command, c *config.Config) (err error) {
	ctx, logger := command.Context(), newLogger(command.ErrOrStderr(), c.Log)
	drainDelay, _ := command.Flags().GetDuration(drainDelayFlag) // Without the flag there is none.
	if drainDelay < 0 {
		return fmt.Errorf("--%s cannot be negative", drainDelayFlag)
	}
	if os.Getenv("GOGC") == "" {
		go paceCollector(ctx)
	}
	// The address comes first: a second copy, started by mistake, must not change the database.
	listener, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return fmt.Errorf("%w; stop what is using that address, or set listen in a configuration file", err)
	}
	defer func() { _ = listener.Close() }()
	site, err := server.Open(ctx, c, server.Options{Logger: logger})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, site.Close()) }()
	node, err := site.Join(ctx, version())
	if err != nil {
		return err
	}
	defer node.Leave(ctx)

	for _, warning := range c.Warnings() {
		logger.Warn(warning)
	}
	logger.Info("serving", "issuer", c.Issuer, "listen", listener.Addr().String(), "tls", c.TLS.Enabled(), "database", site.DB.Name(), "version", version())
	if err := offerOperatorLink(command, site); err != nil {
		return err
	}
	err = node.Serve(ctx, listener, drainDelay)
	logger.Info("stopped")
	return err
}

// offerOperatorLink prints a link only on the defaults. The output of a
// configured service is likely to be collected into a log.
func offerOperatorLink(command *cobra.Command, site *server.Site) error {
	exists, err := site.Directory.AnyOperator(command.Context())
	if err != nil || exists {
		return err
	}
	if site.Config.Path != "" {
		site.Logger.Warn("there is no operator; run lanyard operator-link, or list operators in the configuration")
		return nil
	}
	command.Print("\nTo become the operator, open this link within 15 minutes, and sign up:\n\n  ")
	defer command.Println()
	return printOperatorLink(command, site)
}
