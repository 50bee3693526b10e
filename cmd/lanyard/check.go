package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/server"
)

func checkCommand() *cobra.Command {
	return withConfig(&cobra.Command{
		Use:   "check",
		Short: "Check the configuration, the database and each provider",
		Long: `Validate the configuration file, reach the database and each identity provider,
and print what to register with each provider. It changes nothing, works while the
service runs, and exits with 1 if anything is wrong.`,
		Example: "  lanyard check --config lanyard.yaml",
	}, check)
}

func check(command *cobra.Command, c *config.Config) error {
	file := server.Finding{Subject: "configuration", Notes: []string{cmp.Or(c.Path, "the defaults"), "issuer " + c.Issuer}}
	findings, failed := append([]server.Finding{file}, server.Check(command.Context(), c)...), 0
	for _, finding := range findings {
		if finding.Problem == nil {
			command.Printf("ok    %s\n", finding.Subject)
		} else {
			failed++
			command.Printf("FAIL  %s\n        %v\n", finding.Subject, finding.Problem)
		}
		for _, note := range finding.Notes {
			command.Printf("        %s\n", note)
		}
	}
	for _, warning := range c.Warnings() {
		command.Printf("note  %s\n", warning)
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d checks failed", failed, len(findings))
	}
	return nil
}
