package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/server"
	"github.com/lanyard-auth/lanyard/internal/transfer"
)

// standardStream, as a file's name, means standard input or output.
const standardStream = "-"

func transferCommands() []*cobra.Command { return []*cobra.Command{importCommand(), exportCommand()} }

func transferSite(site *server.Site) transfer.Site {
	return transfer.Site{DB: site.DB, Keys: site.Keys, Directory: site.Directory}
}

func importCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "import FILE",
		Short: "Add identities from a CSV or JSON Lines file",
		Long: `Add identities from a CSV or JSON Lines file, one a row, or from standard input
if FILE is -. The columns are:

  account, username, provider, subject, id, name, email, organization, primary, password_hash

Only username is required. Rows with the same account are linked, and a given id
is kept. Either every row is imported or none is, and a repeat changes nothing.

It works while the service runs. Give it the same --config.`,
		Example: "  lanyard import people.csv --config lanyard.yaml --dry-run",
	}
	var options transfer.ImportOptions
	flags := command.Flags()
	flags.BoolVar(&options.DryRun, "dry-run", false, "check everything, and change nothing")
	flags.StringVar(&options.Provider, "provider", "", "the provider's `SLUG`, for usernames that have no domain")
	flags.StringVar(&options.Encoding, "encoding", "", "the file's code page, by a `NAME` such as windows-1250 (default: detected)")
	flags.StringArrayVar(&options.IgnoredColumns, "ignore-column", nil, "pass over the column with this `HEADING`; may be repeated")
	flags.BoolVar(&options.VerifiedEmail, "verified-email", false, "trust the addresses, so that mail to them can reset a password")
	withSite(command, func(command *cobra.Command, site *server.Site) error {
		return importFile(command, transferSite(site), flags.Arg(0), options)
	})
	command.Args = func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return errors.New("name one file to import; see lanyard import --help")
		}
		return nil
	}
	return command
}

func importFile(command *cobra.Command, site transfer.Site, path string, options transfer.ImportOptions) error {
	from, size := command.InOrStdin(), int64(0)
	if path != standardStream {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer file.Close()
		if about, err := file.Stat(); err == nil {
			size = about.Size()
		}
		from = file
	}
	bar := progress{to: command.ErrOrStderr(), fileSize: size}
	if isTerminal(bar.to) {
		options.Progress = bar.show
	}
	report, err := site.Import(command.Context(), from, options)
	bar.clear()
	for _, note := range report.Notes {
		command.PrintErrln(note)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	printReport(command, report, options)
	return nil
}

func identities(n int) string { return transfer.Counted(n, "identity", "identities") }

func printReport(command *cobra.Command, report transfer.Report, options transfer.ImportOptions) {
	added, completed := "Imported", "Completed"
	if options.DryRun {
		command.Println("Dry run: the file is good, and nothing was changed.")
		added, completed = "Would import", "Would complete"
	}
	command.Printf("%s %s and %s.\n", added, identities(report.Added), transfer.Counted(report.Accounts, "account", "accounts"))
	if report.Completed > 0 {
		command.Printf("%s %s already here and not yet used.\n", completed, identities(report.Completed))
	}
	if report.Unchanged > 0 {
		command.Printf("Already here, and left unchanged: %s.\n", identities(report.Unchanged))
	}
	if report.WithoutPassword > 0 {
		remedy := "Import their hashes before they are used, or give --verified-email at their first import so that they can set one by mail."
		if options.VerifiedEmail {
			remedy = "Those with an address can set one by mail."
		}
		command.Printf("Local, and with no password: %s. %s\n", identities(report.WithoutPassword), remedy)
	}
}

func exportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "export [FILE]",
		Short: "Write every identity to a CSV or JSON Lines file",
		Long: `Write every open identity, with its links, in the form that import reads. FILE
is readable only by you; without it, the rows go to standard output.

It works while the service runs. Give it the same --config.`,
		Example: "  lanyard export people.csv --config lanyard.yaml",
	}
	flags := command.Flags()
	format := flags.String("format", "", "`csv` or jsonl (default: by the file's ending, or else csv)")
	hashes := flags.Bool("password-hashes", false, "include the password hashes of local identities")
	force := flags.Bool("force", false, "replace FILE if it exists")
	withSite(command, func(command *cobra.Command, site *server.Site) error {
		path := flags.Arg(0)
		options := transfer.ExportOptions{Format: exportFormat(*format, path), PasswordHashes: *hashes}
		var exported transfer.Exported
		err := writePrivately(command.OutOrStdout(), path, *force, func(to io.Writer) (err error) {
			exported, err = transferSite(site).Export(command.Context(), to, options)
			return err
		})
		if err == nil {
			printExported(command, exported)
		}
		return err
	})
	command.Args = cobra.MaximumNArgs(1)
	return command
}

func exportFormat(given, path string) transfer.Format {
	switch ending := strings.ToLower(filepath.Ext(path)); {
	case given != "":
		return transfer.Format(strings.ToLower(given))
	case ending == ".jsonl", ending == ".ndjson", ending == ".json":
		return transfer.JSONLines
	}
	return transfer.CSV
}

func printExported(command *cobra.Command, exported transfer.Exported) {
	command.PrintErrf("Exported %s.\n", identities(exported.Identities))
	if exported.Closed > 0 {
		command.PrintErrf("Closed, and left out: %s.\n", identities(exported.Closed))
	}
	if exported.Private > 0 {
		command.PrintErrf("With a hidden profile, which the file has and an import would show: %s.\n", identities(exported.Private))
	}
}

// writePrivately makes a file that only its owner can read, and that appears whole or not at all.
func writePrivately(standard io.Writer, path string, replace bool, write func(io.Writer) error) error {
	if path == "" || path == standardStream {
		return write(standard)
	}
	if existing, err := os.Lstat(path); err == nil && !existing.Mode().IsRegular() {
		return fmt.Errorf("%s is not an ordinary file; leave it out to write to standard output", path)
	} else if err == nil && !replace {
		return fmt.Errorf("%s exists; give --force to replace it", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	if err := errors.Join(write(file), file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
