package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/env"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/lab/internal/launch"
	"github.com/reveille5g/reveille/lab/internal/manage"
)

// labConfig stands in for a file. The UDM removes a configuration's subscribers
// once it starts without them, so this one does not outstay the lab.
const labConfig = `
network:
  dnns: [{name: internet, ipv4: 10.45.0.0/16}, {name: nidd, nidd: true}]
udm:
  subscribers:
    - {imsi: ` + core.LabSUPI + `, k: ` + core.LabK + `, opc: ` + core.LabOPc + `, msisdn: ` + core.LabMSISDN + `}
applications:
  - name: lab
    token: ` + core.LabToken + `
    devices: ["*"]
    callback_hosts: ["127.0.0.1:9000"]
    sms: {numbers: ["7000"], smpp_password: ` + config.LabSMPPPassword + `}
`

func upCommand() *cobra.Command {
	var path, data, certs string
	cmd := &cobra.Command{
		Use:   "up",
		Short: "Run every network function, in the foreground",
		Long: `Run every network function as a process of its own, and restart any that dies.
Serve the web console and the management API.
Their logs go to standard error. A line on standard output says when a gNB can connect.

With no configuration file, the core has one subscriber: ` + core.LabSUPI + `, with the
keys of "reveille sim" and of UERANSIM's sample UE. It also has a DNN "nidd", and an application
"lab" with the token ` + core.LabToken + `.

The UPF makes a TUN device, which takes root or CAP_NET_ADMIN.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			o, err := load(path, data)
			if err == nil && certs != "" {
				err = o.Config.UseCertificates(certs)
			}
			if err != nil {
				return misuse(err)
			}
			stderr := &embargo{to: cmd.ErrOrStderr()}
			cmd.SetErr(stderr)
			o.Output, o.Log = stderr, nf.NewLogger(stderr, o.Config.Log).With("nf", "reveille")
			nf.Warn(o.Log, o.Config.FileExposures(path))
			return up(cmd.Context(), o, func() {
				stderr.lift(func() { announce(cmd.OutOrStdout(), o.Config, path == "") })
			})
		},
	}
	cmd.Flags().StringVar(&path, "config", "", "the configuration `FILE` (default: built-in values and the lab subscriber)")
	cmd.Flags().StringVar(&data, "data", "", "the `DIR` of the stores, in place of the configuration's")
	cmd.Flags().StringVar(&certs, "certs", "", "the `DIR` of the certificates, in place of the configuration's; it turns TLS on")
	return cmd
}

// load reads the file once, so that it may be a pipe, and checks it.
func load(path, data string) (o launch.Options, err error) {
	o.Text, o.Config = []byte(labConfig), new(config.File)
	if path != "" {
		if o.Text, err = os.ReadFile(path); err != nil {
			return o, fmt.Errorf("configuration: %w", err)
		}
	}
	if err := o.Config.Parse(path, o.Text); err != nil {
		return o, err
	}
	o.Config.Security.Beside(path)
	if data != "" {
		o.Config.Data = data
	} else if own := o.Config.Data; own != "" && !filepath.IsAbs(own) {
		o.Config.Data = filepath.Join(filepath.Dir(path), own)
	}
	o.Data, err = o.Config.DataFolder()
	return o, err
}

// up serves the console from the start, so that `reveille status` can say what a function waits for.
func up(ctx context.Context, o launch.Options, ready func()) error {
	served := make(chan error, 1)
	console, taken := manage.Listen(o.Config, env.Host{}, o.Log)
	if taken == nil {
		serving, stop := context.WithCancel(ctx)
		defer stop()
		go func() { served <- console.Serve(serving) }()
	}
	running, err := launch.Start(ctx, o) // its error comes first, for it tells of a second core
	if err != nil && ctx.Err() != nil {
		return nil
	} else if err != nil {
		return err
	}
	if err = taken; err == nil {
		ready()
		err = <-served
	}
	o.Log.Info("stopping")
	return errors.Join(err, running.Stop())
}

func announce(w io.Writer, c *config.File, lab bool) {
	watch := fmt.Sprintf("  To watch it all:                    %s\n", consoleURL(c.Management))
	if !c.Runs("amf") {
		fmt.Fprintf(w, "Reveille is ready: it runs %s.\n%s", join(c.Functions), watch)
		return
	}
	supi, who := "imsi-…", ""
	if subscribers := c.UDM.Subscribers; len(subscribers) > 0 {
		supi = string(subscribers[0].SUPI)
	}
	if lab {
		who = "  To try it with the lab subscriber:  reveille sim\n"
	}
	var n2 []string
	for _, a := range c.AMFs() {
		n2 = append(n2, a.N2.AddrPort().String())
	}
	fmt.Fprintf(w, "Reveille is ready: a gNB can connect to %s, with PLMN %s, TAC %d and slice %s.\n%s"+
		"  To make a UE idle:                  reveille ue release %s\n%s",
		strings.Join(n2, " or "), c.Network.PLMN, c.Network.Areas[0].TACs[0], c.Network.Areas[0].Slices[0], who, supi, watch)
}

// embargo keeps the word that scripts wait for out of the log until it is true,
// even as the end of "address already in use". It is safe for concurrent use.
type embargo struct {
	mu     sync.Mutex
	to     io.Writer
	lifted bool
}

func (e *embargo) Write(line []byte) (int, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.lifted {
		return e.to.Write(line)
	}
	_, err := strings.NewReplacer("already ", "", "ready", "r…dy").WriteString(e.to, string(line))
	return len(line), err
}

// lift runs announce between two lines of the log.
func (e *embargo) lift(announce func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	announce()
	e.lifted = true
}
