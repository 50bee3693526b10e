package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/backup"
	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/database"
	"github.com/lanyard-auth/lanyard/internal/keyring"
	"github.com/lanyard-auth/lanyard/internal/server"
)

func storageOf(c *config.Config) database.Options {
	return database.Options{PostgresURL: c.Database, SQLitePath: server.SQLitePath(c)}
}

// withBackupFile gives a command --config and one argument.
func withBackupFile(command *cobra.Command, run func(command *cobra.Command, c *config.Config, path string) error) *cobra.Command {
	withConfig(command, func(command *cobra.Command, c *config.Config) error { return run(command, c, command.Flags().Arg(0)) })
	command.Args = func(command *cobra.Command, args []string) error {
		if len(args) != 1 || args[0] == "" || args[0] == "-" {
			return fmt.Errorf("name one backup file; see %s --help", command.CommandPath())
		}
		return nil
	}
	return command
}

func backupCommand() *cobra.Command {
	return withBackupFile(&cobra.Command{
		Use:   "backup FILE",
		Short: "Copy the database to a file, and check the copy",
		Long: `Copy the database, as it is at one moment, to a new file. It works while the
service runs. The copy is then restored to a scratch database beside the file,
and every encrypted value in it is opened.

The file holds neither the master key nor the configuration. Keep both, apart from it.`,
		Example: "  lanyard backup lanyard-$(date +%F).backup --config /etc/lanyard/lanyard.yaml",
	}, func(command *cobra.Command, c *config.Config, path string) error {
		report, err := backup.Make(command.Context(), c, storageOf(c), path)
		if errors.Is(err, backup.ErrNothingToCopy) {
			return fmt.Errorf("%w; give this command the same --config as lanyard serve", err)
		}
		if err != nil {
			return err
		}
		command.Printf("Wrote %s, and checked that it restores: %s.\n", path, contentsOf(report))
		if len(report.Foreign) > 0 {
			command.Printf("Left out, since Lanyard did not make them: %s.\n", strings.Join(report.Foreign, ", "))
		}
		command.Printf("It opens only with the master key %s, which is not in it.\n", report.Master)
		return nil
	})
}

func contentsOf(report backup.Report) string {
	rows := 0
	for _, n := range report.Rows {
		rows += n
	}
	return fmt.Sprintf("%d rows in %d tables, from %s at %s", rows, len(report.Rows), report.Database, stamp(report.MadeAt))
}

func restoreCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "restore FILE",
		Short: "Replace the database with a backup",
		Long: `Replace the database with a backup, whole or not at all. Stop every node first.
A backup of SQLite restores to PostgreSQL and the reverse, which is how a site moves.

A restore undoes all that happened after the backup, so tokens, sessions, consents,
passwords and keys that have since been revoked come back to life. --end-tokens
ends the tokens and sessions, at the cost of everybody signing in again.`,
		Example: "  lanyard restore monday.backup --check\n  lanyard restore monday.backup --overwrite --end-tokens",
	}
	var options backup.Options
	flags := command.Flags()
	flags.BoolVar(&options.Overwrite, "overwrite", false, "replace a database that is not empty; what it held is set aside")
	flags.BoolVar(&options.EndTokens, "end-tokens", false, "end every token, browser session, code and one-time link")
	check := flags.Bool("check", false, "only check that the file restores; works while the service runs")
	keyFile := flags.String("master-key-file", "", "the `FILE` with the backup's master key, if the site does not have that one")
	return withBackupFile(command, func(command *cobra.Command, c *config.Config, path string) (err error) {
		if flags.Changed("master-key-file") {
			if options.MasterKey, err = keyring.ReadMasterKeyFile(*keyFile); err != nil {
				return err
			}
		}
		if !*check {
			return restore(command, c, path, options)
		}
		report, err := backup.Check(command.Context(), c, path, options.MasterKey)
		if err == nil {
			command.Printf("%s restores: %s.\n", path, contentsOf(report))
		}
		return err
	})
}

func restore(command *cobra.Command, c *config.Config, path string, options backup.Options) error {
	report, err := backup.Restore(command.Context(), c, storageOf(c), path, options)
	switch {
	case errors.Is(err, database.ErrOccupied):
		return fmt.Errorf("%w; to replace what it holds, add --overwrite", err)
	case errors.Is(err, database.ErrInService):
		return fmt.Errorf("%w; stop every node first", err)
	case err != nil:
		return err
	}
	command.Printf("Restored %s.\n", contentsOf(report))
	if report.Kept != "" {
		command.Printf("What the database held is kept in %s. Remove that once all is well.\n", report.Kept)
	}
	if err := report.Sealed.Err(); err != nil {
		command.Printf("Warning: %v. They were already so when the backup was made.\n", err)
	}
	if report.Issuer != c.Issuer {
		command.Printf("Warning: the backup is of %s, and this configuration is for %s.\n", report.Issuer, c.Issuer)
	}
	if report.Serving > 0 {
		command.Println("The service was running when the backup was made. Whatever it did afterwards is not here.")
	}
	if options.EndTokens {
		command.Println("Every token and browser session has been ended.")
	} else {
		command.Println("Tokens and sessions revoked since the backup work again. To end them all, restore again with --overwrite --end-tokens.")
	}
	command.Println("Redo any later withdrawal of a consent, link, membership, password, client secret or key.")
	return nil
}
