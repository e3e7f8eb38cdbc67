package nf

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/pki"
	"github.com/reveille5g/reveille/internal/privilege"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/internal/version"
)

// Run is the entry point that every network function exports.
type Run func(context.Context, config.File, env.Env) error

// The exit codes of a network function's binary.
const (
	ExitFailure = 1
	ExitUsage   = 2 // bad arguments, configuration or store: starting again will not help
)

// Main is the main function of a network function's binary. SIGTERM and SIGINT
// stop it cleanly.
func Main(name string, run Run) {
	device := ""
	if name == "upf" {
		device = env.TUNNode
	}
	if err := privilege.Drop(device); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		os.Exit(ExitUsage)
	}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(Command(ctx, name, run, os.Args[1:]))
}

// Command runs a network function as its arguments say, and returns the exit code.
func Command(ctx context.Context, name string, run Run, args []string) int {
	flags := flag.NewFlagSet(name, flag.ExitOnError)
	path := flags.String("config", "", "the configuration `file` (default: built-in values)")
	data := flags.String("data", "", "the `folder` of the stores, in place of the configuration's")
	certs := flags.String("certs", "", "the `folder` of the certificates, in place of the configuration's; it turns TLS on")
	instance := flags.String("instance", "", "the `name` of one of the configuration's instances, to be in place of the section's function")
	check := flags.Bool("check", false, "check the configuration and the certificate, and exit")
	health := flags.Bool("health", false, "exit 0 if the function that runs with this configuration is ready, or say what it waits for")
	showVersion := flags.Bool("version", false, "print the version and exit")
	_ = flags.Parse(args) // exits on an error
	end := func(code int, err error) int {
		if err == nil {
			return 0
		}
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		return code
	}
	if flags.NArg() > 0 {
		return end(ExitUsage, fmt.Errorf("unexpected argument %q: name a configuration with --config", flags.Arg(0)))
	}
	if *showVersion {
		fmt.Printf("%s (Reveille) %s\n", name, version.String())
		return 0
	}

	var whole config.File
	if err := whole.Load(*path); err != nil {
		return end(ExitUsage, err)
	}
	if *certs != "" {
		if err := whole.UseCertificates(*certs); err != nil {
			return end(ExitUsage, err)
		}
	}
	c, err := whole.As(name, *instance)
	if err != nil {
		return end(ExitUsage, err)
	}
	if *health {
		return end(ExitFailure, Probe(ctx, "http://"+c.Hosts(name)[0].Operations().String()+"/readyz"))
	}
	Warn(NewLogger(os.Stderr, c.Log).With("nf", name), c.FileExposures(*path))
	if err := checkCredentials(name, &c); err != nil || *check {
		return end(ExitUsage, err)
	}
	if *data != "" {
		c.Data = *data
	}
	switch err := run(ctx, c, env.Env{}); {
	case errors.Is(err, store.ErrUnusable):
		return end(ExitUsage, err)
	case ctx.Err() != nil && errors.Is(err, context.Canceled): // stopped while it waited for its store
		return 0
	default:
		return end(ExitFailure, err)
	}
}

// checkCredentials finds a fault in the function's certificate or keys, before it opens anything.
func checkCredentials(name string, c *config.File) (err error) {
	if subject, needed := c.Subject(name); needed && c.Security.TLS() {
		_, err = pki.Load(c.Security, subject, time.Now())
	}
	return err
}
