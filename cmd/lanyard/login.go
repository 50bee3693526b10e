package main

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/login"
	"github.com/lanyard-auth/lanyard/internal/registry"
)

func loginCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "login",
		Short: "Log in from this terminal, with a browser on any device",
		Long: `Print a code to enter in a browser on any device, wait until you have allowed the
login there, and keep its tokens for lanyard token.

A later login asks for the same scopes as well as its own, and revokes the tokens
that it replaces. So when a service wants a different sign-in, log in again with
just the flag for what it requires. To drop scopes, log out first.

Tokens are kept in a file that only you can read, in $LANYARD_CONFIG_DIR or else in
lanyard under your configuration folder, which is ~/.config on Linux.`,
		Example: `  lanyard login --issuer https://auth.example.org --scope urn:globus:auth:scope:data.example.org:read
  lanyard login --require-domain example.edu --require-mfa`,
		Args: cobra.NoArgs,
	}
	var request login.Request
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringArrayVarP(&request.Scopes, "scope", "s", nil, "a `SCOPE` to ask for; may be repeated")
	name := flags.String("name", "", "what to call this login on the consents page (default: this machine's `NAME`)")
	identities := flags.StringSlice("require-identity", nil, "sign in with each identity with these `IDS` (session_required_identities)")
	domains := flags.StringSlice("require-domain", nil, "sign in with an identity in one of these `DOMAINS` (session_required_single_domain)")
	policies := flags.StringSlice("require-policy", nil, "meet each policy with these `IDS` (session_required_policies)")
	mfa := flags.Bool("require-mfa", false, "sign in with a second factor (session_required_mfa)")
	contexts := flags.String("acr-values", "", "sign in as one of these space-separated `CLASSES` asks (acr_values)")
	maxAge := flags.Duration("max-age", 0, "sign in anew if the last time was over this `DURATION` ago; 0 means always (max_age)")
	flags.StringVar(&request.ClientID, "client-id", registry.CommandLineID, "log in as the public client with this `ID`")

	return withAccount(command, func(account *login.Account, _ []string) error {
		if *maxAge < 0 {
			return errors.New("--max-age must not be negative")
		}
		if *name == "" {
			*name, _ = os.Hostname() // The consent page lets the person type one.
		}
		request.Parameters = url.Values{}
		set := func(parameter string, values ...string) {
			if value := strings.Join(values, ","); value != "" {
				request.Parameters.Set(parameter, value)
			}
		}
		set("prefill_named_grant", *name)
		set("session_required_identities", *identities...)
		set("session_required_single_domain", *domains...)
		set("session_required_policies", *policies...)
		set("acr_values", *contexts)
		if *mfa {
			set("session_required_mfa", "true")
		}
		if flags.Changed("max-age") {
			set("max_age", strconv.Itoa(int(maxAge.Seconds())))
		}
		return logIn(command, account, request)
	})
}

func logIn(command *cobra.Command, account *login.Account, request login.Request) error {
	pending, err := account.Begin(command.Context(), request)
	if err != nil {
		return err
	}
	command.Printf("In a browser on any device, open\n\n    %s\n\nand enter the code\n\n    %s\n\nWaiting for up to %.0f minutes…\n",
		pending.VerificationURI, pending.UserCode, time.Until(pending.Expiry).Minutes())
	warning, err := pending.Finish(command.Context())
	if err != nil {
		return err
	}
	warn(command, warning)
	// Whoever enters the code first is who the terminal acts for, so say who that was.
	status, err := account.Status(command.Context())
	if err != nil {
		return fmt.Errorf("logged in, but could not ask as whom: %w", err)
	}
	command.Printf("Logged in as %s.\n", login.Printable(status.Username))
	return nil
}
