package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/identity"
	"github.com/lanyard-auth/lanyard/internal/server"
	"github.com/lanyard-auth/lanyard/internal/signin"
	"github.com/lanyard-auth/lanyard/internal/web"
)

func operatorLinkCommand() *cobra.Command {
	return withSite(&cobra.Command{
		Use:   "operator-link",
		Short: "Print a link that makes its opener an operator",
		Long: `Print a link that works once, for 15 minutes, and is never logged. Whoever
opens it, signs in and confirms becomes an operator.

It works while the service runs. Give it the same --config.`,
	}, printOperatorLink)
}

func printOperatorLink(command *cobra.Command, site *server.Site) error {
	secret, err := site.SignIn.OperatorLink(command.Context())
	if err == nil {
		command.Println(web.OperatorLinkURL(site.Config.Issuer, secret))
	}
	return err
}

func inviteCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "invite",
		Short: "Print a link that lets one person sign up",
		Long: `Print a link that lets one person sign up at a local provider, within seven days.

It works while the service runs. Give it the same --config.`,
	}
	slug := command.Flags().String("provider", "", "the provider's `SLUG`, if several take sign-ups")
	return withSite(command, func(command *cobra.Command, site *server.Site) error {
		provider, err := providerToInviteTo(command, site, *slug)
		if err != nil {
			return err
		}
		invitation, err := site.SignIn.Invite(command.Context(), provider, "")
		if err == nil {
			command.Println(web.InvitationURL(site.Config.Issuer, provider.Slug, invitation))
		}
		return err
	})
}

func providerToInviteTo(command *cobra.Command, site *server.Site, slug string) (*identity.Provider, error) {
	providers, err := site.Directory.SignInProviders(command.Context())
	if err != nil {
		return nil, err
	}
	providers = slices.DeleteFunc(providers, func(p *identity.Provider) bool { return signin.SignUpMode(p) == config.SignUpOff })
	var slugs []string
	for _, provider := range providers {
		if provider.Slug == slug || slug == "" && len(providers) == 1 {
			return provider, nil
		}
		slugs = append(slugs, provider.Slug)
	}
	if len(slugs) == 0 {
		return nil, errors.New("no provider takes sign-ups; add one with type: local, and start the service")
	}
	return nil, fmt.Errorf("--provider must be one of: %s", strings.Join(slugs, ", "))
}

// withSite runs a command on the data of a service that has been started at least once.
func withSite(command *cobra.Command, run func(*cobra.Command, *server.Site) error) *cobra.Command {
	return withConfig(command, func(command *cobra.Command, c *config.Config) error {
		site, err := server.Open(command.Context(), c, server.Options{Existing: true})
		if errors.Is(err, server.ErrNotSetUp) {
			return fmt.Errorf("%w; run lanyard serve first, and give both commands the same --config", err)
		}
		if err != nil {
			return err
		}
		if err = site.CheckSameSite(command.Context()); err == nil {
			err = run(command, site)
		}
		return errors.Join(err, site.Close())
	})
}
