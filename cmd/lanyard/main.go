// Lanyard is an identity and access service for research.
package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/config"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a graceful stop. The second is not caught.
	context.AfterFunc(ctx, stop)
	if err := rootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "lanyard:", err)
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "lanyard",
		Short: "An identity and access service for research",
		Long: `Lanyard is an identity and access service for research. People sign in with an
identity they already have, link identities into one account, and let an app and
the services behind it act for them, under a consent they can withdraw.

To see it work, run: lanyard demo`,
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetOut(os.Stdout)
	root.SetVersionTemplate("lanyard {{.Version}}\n")
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, command.CommandPath())
	})
	root.AddCommand(serveCommand(), demoCommand(), checkCommand(), operatorLinkCommand(), inviteCommand(), versionCommand())
	root.AddCommand(keyAndBackupCommands()...)
	root.AddCommand(transferCommands()...)
	root.AddGroup(&cobra.Group{ID: "run", Title: "To run a Lanyard:"}, &cobra.Group{ID: "use", Title: "To use one from a terminal:"})
	for _, command := range root.Commands() {
		command.GroupID = "run"
	}
	for _, command := range accountCommands() {
		command.GroupID = "use"
		root.AddCommand(command)
	}
	return root
}

// withConfig gives a command the --config flag, and runs it with what that names.
func withConfig(command *cobra.Command, run func(*cobra.Command, *config.Config) error) *cobra.Command {
	path := command.Flags().StringP("config", "c", "", "the configuration `FILE` (default: loopback, with data in ./lanyard-data)")
	command.Args = cobra.NoArgs
	command.RunE = func(command *cobra.Command, _ []string) (err error) {
		c := config.Default()
		// An unset shell variable must not start a service with open sign-up.
		if command.Flags().Changed("config") {
			if c, err = config.Load(*path); err != nil {
				return err
			}
		}
		return run(command, c)
	}
	return command
}

func newLogger(to io.Writer, settings config.Log) *slog.Logger {
	options := &slog.HandlerOptions{Level: settings.Level}
	if settings.JSON {
		return slog.New(slog.NewJSONHandler(to, options))
	}
	return slog.New(slog.NewTextHandler(to, options))
}
