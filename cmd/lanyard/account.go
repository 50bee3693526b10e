package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/login"
)

// accountCommands are for someone who uses a Lanyard, and the rest for someone who runs one.
func accountCommands() []*cobra.Command {
	return []*cobra.Command{loginCommand(), tokenCommand(), whoamiCommand(), logoutCommand()}
}

// withAccount gives a command the --issuer flag, and runs it with the login there.
func withAccount(command *cobra.Command, run func(*login.Account, []string) error) *cobra.Command {
	issuer := command.Flags().String("issuer", "", "Lanyard's `ADDRESS` (default: $LANYARD_ISSUER, or the one you are logged in to)")
	command.RunE = func(command *cobra.Command, args []string) error {
		// An unset shell variable must not pick some other login.
		if *issuer == "" && command.Flags().Changed("issuer") {
			return errors.New("--issuer is empty")
		}
		folder := os.Getenv("LANYARD_CONFIG_DIR")
		if folder == "" {
			parent, err := os.UserConfigDir()
			if err != nil {
				return fmt.Errorf("there is nowhere to keep tokens; set LANYARD_CONFIG_DIR: %w", err)
			}
			folder = filepath.Join(parent, "lanyard")
		}
		account, err := login.Open(folder, cmp.Or(*issuer, os.Getenv("LANYARD_ISSUER")))
		if errors.Is(err, login.ErrNotLoggedIn) && command.Name() == "login" {
			return errors.New("say where to log in, with --issuer https://… or LANYARD_ISSUER")
		}
		if err != nil {
			return err
		}
		return run(account, args)
	}
	return command
}

func warn(command *cobra.Command, warning error) {
	if warning != nil {
		command.PrintErrln("lanyard: warning:", warning)
	}
}

func tokenCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "token [SERVICE | SCOPE]",
		Short: "Print an access token, for a script",
		Long: `Print the access token for a service, and nothing else, refreshing it if need be.
Each service has a token of its own. Name the service, or one of its scopes, unless
you logged in for only one.

Any number of these can run at once. It never prompts: if you must log in again, it
says so on standard error and exits with 1.`,
		Example: `  token=$(lanyard token data.example.org) || exit
  curl -H @- https://data.example.org/files/rainfall.csv <<<"Authorization: Bearer $token"`,
		Args: cobra.MaximumNArgs(1),
	}
	lifetime := command.Flags().Duration("min-lifetime", time.Minute, "refresh a token that has less than this `DURATION` left")
	return withAccount(command, func(account *login.Account, args []string) error {
		var name string
		if len(args) > 0 {
			if name = args[0]; name == "" {
				return errors.New("the name of the service is empty")
			}
		}
		if *lifetime < 0 {
			return errors.New("--min-lifetime must not be negative")
		}
		token, expiry, err := account.Token(command.Context(), name, *lifetime)
		if err != nil {
			return err
		}
		if left := time.Until(expiry).Round(time.Second); left < *lifetime {
			warn(command, fmt.Errorf("the token lasts only %v", left))
		}
		_, err = fmt.Fprintln(command.OutOrStdout(), token)
		return err
	})
}

func whoamiCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "whoami",
		Short: "Print who is logged in",
		Long:  "Ask Lanyard who is logged in, and print the username. It exits with 1 if nobody\nis, or if the login has been revoked.",
		Args:  cobra.NoArgs,
	}
	asJSON := command.Flags().Bool("json", false, "print JSON, with the identity's id and name, and the scopes at each service")
	return withAccount(command, func(account *login.Account, _ []string) error {
		status, err := account.Status(command.Context())
		if err != nil {
			return err
		}
		if !*asJSON {
			command.Println(login.Printable(status.Username))
			return nil
		}
		encoder := json.NewEncoder(command.OutOrStdout())
		encoder.SetIndent("", "  ")
		return encoder.Encode(status)
	})
}

func logoutCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "logout",
		Short: "Revoke the login's tokens, and forget them",
		Long: `Revoke the tokens that lanyard login got, and delete their file. Work that a
service is already doing for you carries on: end that on the consents page.`,
		Args: cobra.NoArgs,
	}
	force := command.Flags().Bool("force", false, "forget the tokens even if they cannot be revoked")
	return withAccount(command, func(account *login.Account, _ []string) error {
		warning, err := account.Logout(command.Context(), *force)
		if err == nil {
			warn(command, warning)
			command.Printf("Logged out of %s.\n", account.Issuer)
		}
		return err
	})
}
