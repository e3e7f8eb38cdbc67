package cli

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/nf/nfstore"
	"github.com/reveille5g/reveille/internal/store/backup"
)

// storeFlags say where a core's stores are.
type storeFlags struct{ config, data string }

func (f *storeFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.config, "config", "", "the core's configuration `FILE` (default: built-in values)")
	cmd.Flags().StringVar(&f.data, "data", "", "the `DIR` of the stores, in place of the configuration's")
}

// place returns the stores, and their data folder.
func (f *storeFlags) place(cmd *cobra.Command) (p nfstore.Place, folder string, err error) {
	o, err := load(f.config, f.data)
	if err != nil {
		return p, "", misuse(err)
	}
	return nfstore.Place{Config: o.Config, Log: nf.NewLogger(cmd.ErrOrStderr(), o.Config.Log)}, o.Data, nil
}

func backupCommand() *cobra.Command {
	var flags storeFlags
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Copy every store to a file",
		Long: `Copy every function's store to a file, while the core runs or is stopped.
Each store is copied as it was at one moment.

The file holds subscribers' keys, and only its owner can read it.
It restores to SQLite or to PostgreSQL, wherever it came from.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			place, _, err := flags.place(cmd)
			if err != nil {
				return err
			}
			m, err := backup.Save(cmd.Context(), place.Open, args[0])
			if errors.Is(err, backup.ErrNoStore) {
				return misuse(fmt.Errorf("%w in %s: give the --config or --data that the core runs with", err, place))
			} else if err != nil {
				return fmt.Errorf("%s was not written: %w", args[0], err)
			}
			out, rows := printer{out: cmd.OutOrStdout()}, [][]string{{"STORE", "RECORDS", "FUNCTION"}}
			for _, p := range m.Stores {
				rows = append(rows, []string{p.Name, strconv.Itoa(p.Records), map[bool]string{true: "stopped", false: "running"}[p.Stopped]})
			}
			out.table(rows...)
			out.say("Saved the stores in %s to %s, with subscribers' keys.", place, args[0])
			return nil
		},
	}
	flags.addTo(cmd)
	return cmd
}
