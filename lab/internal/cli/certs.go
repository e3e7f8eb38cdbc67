package cli

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/pki"
)

func certsCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "certs DIR",
		Short: "Make a lab's certificates, for mutual TLS and OAuth2",
		Long: `Make a CA, a certificate for each network function of the configuration, the NRF's key for access
tokens, and a certificate for tools such as curl.
Run again, it keeps the CA and every key. It adds what is missing, and renews a certificate that no longer fits
its function or has under 30 days left. Running functions take that up within a minute.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			var c config.File
			if err := c.Load(path); err != nil {
				return misuse(err)
			}
			folder, err := filepath.Abs(args[0])
			if err != nil {
				return err
			}
			outcomes, err := pki.Provide(folder, append(c.Subjects(), pki.Tool()), time.Now())
			if printCertificates(cmd.OutOrStdout(), outcomes); err != nil {
				return err
			}
			if used, _ := filepath.Abs(c.Security.Folder); !c.Security.TLS() || used != folder {
				fmt.Fprintf(cmd.OutOrStdout(), "\nTo use them, pass --certs %s, or put this in the configuration:\n  security: {folder: %q}\n", args[0], folder)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&path, "config", "", "the configuration `FILE` (default: built-in values)")
	return cmd
}

func printCertificates(to io.Writer, outcomes []pki.Outcome) {
	w := tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)
	defer w.Flush()
	for _, o := range outcomes {
		var who []string
		if o.Address.IsValid() {
			who = append(who, o.Address.String())
		}
		for i, t := range o.Types {
			who = append(who, t, o.IDs[i])
		}
		fmt.Fprintf(w, "%s.crt\t%s\tuntil %s\t%s\n", o.Name, o.Action, o.Expires.Format(time.DateOnly), strings.Join(who, " "))
	}
}
