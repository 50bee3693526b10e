package main

import (
	"errors"
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/demo"
)

func demoCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "demo",
		Short: "Run Lanyard with a campus, a portal and two services",
		Long: `Start Lanyard, a campus provider, a portal and the services behind it, on
loopback and with throwaway data, and print where to click. Mail is printed
instead of sent. The Globus CLI and SDK can be pointed at it.`,
		Example: "  lanyard demo\n  lanyard demo --tour",
		Args:    cobra.NoArgs,
	}
	tour := command.Flags().Bool("tour", false, "walk the whole story, print each step, and exit with 0 only if each one held")
	command.RunE = func(command *cobra.Command, _ []string) error {
		mail := command.OutOrStdout()
		if *tour {
			mail = io.Discard
		}
		running, err := demo.Start(command.Context(), mail, newLogger(command.ErrOrStderr(), config.Log{Level: slog.LevelWarn}))
		if err != nil {
			return err
		}
		if *tour {
			err = running.Tour(command.Context(), command.OutOrStdout())
		} else {
			command.Print(running.Guide())
			<-command.Context().Done()
		}
		return errors.Join(err, running.Close())
	}
	return command
}
