package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/reveille5g/reveille/internal/store/backup"
)

func restoreCommand() *cobra.Command {
	var flags storeFlags
	var o backup.Options
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Fill the stores from a backup",
		Long: `Fill the stores from a backup. Stop every function first.
The whole file is checked before anything changes, and a restore that fails is undone.

The UDM then skips the SQNs that it may have issued since the backup.
The AMF and the SMF start empty, since old contexts would use NAS COUNTs and addresses
again. A UE registers anew when it next speaks, and cannot be paged until then.

To move a core with its UEs: stop it, back it up, and restore with --contexts into
empty stores. The old stores must never be used again, nor the file with --contexts.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			place, folder, err := flags.place(cmd)
			if err != nil {
				return err
			}
			if place.Config.Store == "" {
				if err := checkOwner(folder); err != nil {
					return misuse(err)
				}
			}
			f, err := backup.Open(args[0])
			if err != nil {
				return misuse(err)
			}
			defer f.Close()
			var shares []backup.Share
			if o.Contexts && place.Config.Store == "" {
				if shares, err = f.Shares(); err != nil {
					return misuse(err)
				}
			}
			o.Safety = filepath.Join(folder, time.Now().UTC().Format("replaced-20060102-150405.000")+".backup")
			replaced, err := f.Restore(cmd.Context(), place.Open, o)
			if err != nil {
				return fmt.Errorf("%s was not restored: %w", args[0], err)
			}
			out := printer{out: cmd.OutOrStdout()}
			out.say("Restored the backup of %s to %s.", f.Taken.Format(time.RFC3339), place)
			if replaced {
				out.say("What the stores held is in %s, with subscribers' keys.", o.Safety)
			}
			if !o.Contexts {
				out.say("UE contexts and sessions are left out: each UE registers anew when it next speaks.")
			}
			warnOfShares(out, shares)
			return nil
		},
	}
	flags.addTo(cmd)
	cmd.Flags().BoolVar(&o.Replace, "replace", false, "replace stores that have records, after saving them in the data folder")
	cmd.Flags().BoolVar(&o.Contexts, "contexts", false, "restore UE contexts and sessions too: only for a core that was stopped for the backup and has not run since")
	return cmd
}

// warnOfShares tells of the contexts that a set leaves in stores with no takeover.
func warnOfShares(out printer, shares []backup.Share) {
	if len(shares) == 0 {
		return
	}
	rows := [][]string{{"STORE", "SET", "MEMBER", "CONTEXTS"}}
	for _, s := range shares {
		rows = append(rows, []string{s.Store, s.Set, s.Member, strconv.Itoa(s.Contexts)})
	}
	out.say("Warning: the backup is of a set, and with SQLite no member serves another's contexts.")
	out.table(rows...)
	out.say("Those of an SMF under instances, or of an AMF that you do not run, will not be served.")
	out.say("To keep them, start nothing from these stores: set store, and restore to PostgreSQL.")
}

// checkOwner keeps root from making stores that the functions' own user cannot open.
func checkOwner(folder string) error {
	info, err := os.Stat(filepath.Join(folder, "udm.db"))
	if err != nil {
		info, err = os.Stat(folder)
	}
	if err == nil && os.Geteuid() == 0 {
		if owner := info.Sys().(*syscall.Stat_t).Uid; owner != 0 {
			return fmt.Errorf("%s belongs to user %d, who could not open what root restores: run this with sudo -u '#%[2]d'", folder, owner)
		}
	}
	return nil
}
