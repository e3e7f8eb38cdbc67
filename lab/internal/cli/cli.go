// Package cli is the command line of the reveille tool, a file for each command.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/internal/version"
	"github.com/reveille5g/reveille/lab/internal/ladder"
)

// exit is an error that chooses the exit code. With a nil error, all has been said.
type exit struct {
	code int
	err  error
}

func (e exit) Error() string { return fmt.Sprint(e.err) }

// misuse marks a fault in the arguments or the configuration.
func misuse(err error) error { return exit{nf.ExitUsage, err} }

// Main runs the command that the arguments name, and returns the exit code.
func Main() int {
	root := &cobra.Command{
		Use:           "reveille",
		Short:         "Reveille is a 5G core that reaches sleeping devices.",
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		upCommand(),
		consoleCommand(),
		statusCommand(),
		doctorCommand(),
		certsCommand(),
		ueCommand(),
		smsCommand(),
		whyCommand(),
		traceCommand(),
		captureCommand(),
		subscriberCommand(),
		backupCommand(),
		restoreCommand(),
		demoCommand(),
		simCommand(),
		versionCommand(),
		runCommand(),
		probeCommand(),
	)
	understood := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := cmd.ValidateFlagGroups()
		understood = err == nil
		return err
	}

	// Every stop is bounded, so a second signal need not cut it short.
	ctx, stop := signal.NotifyContext(context.Background(), stopSignals()...)
	defer stop()
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if !understood {
		err = misuse(fmt.Errorf("%s\nSee `%s --help`", config.HideKeys(err.Error()), cmd.CommandPath()))
	}
	e, chosen := errors.AsType[exit](err)
	if !chosen {
		e = exit{nf.ExitFailure, err}
	}
	if e.err != nil {
		fmt.Fprintln(cmd.ErrOrStderr(), "reveille:", e.err)
	}
	return e.code
}

// stopSignals has the end of the terminal among them, unless nohup says otherwise.
func stopSignals() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) {
		return []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	}
	return []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP}
}

// group returns a command that only holds others. A word that is none of them is misuse.
func group(use, short string) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
}

// palette has colours if standard output takes them.
func palette() ladder.Palette {
	return ladder.Palette(isTerminal(os.Stdout) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb")
}

func isTerminal(f *os.File) bool {
	_, err := unix.IoctlGetTermios(int(f.Fd()), unix.TCGETS)
	return err == nil
}
