package cli

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/lab/internal/capture"
	"github.com/reveille5g/reveille/lab/internal/manage"
)

func captureCommand() *cobra.Command {
	var duration time.Duration
	cmd := &cobra.Command{
		Use:   "capture FILE",
		Short: "Capture every interface of a core on this host, for Wireshark",
		Long: `Capture the SBI, N2, N3, N4 and N6 of a core that runs on this host, as processes or in containers,
to a pcapng file, until Ctrl-C. A FILE of "-" is standard output. It takes root or CAP_NET_RAW.

The operations ports and the console are left out, for subscribers' keys cross them. The SBI carries keys
derived from those, so only you can read a file that this makes.`,
		Example: `  sudo reveille capture wake.pcapng --duration 30s
  sudo reveille capture - | wireshark -k -i - ` + wiresharkOptions,
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().DurationVar(&duration, "duration", 0, "stop after this `TIME` (default: at Ctrl-C)")
	cmd.RunE = newRemote(cmd).run(func(cmd *cobra.Command, s session, args []string) error {
		ctx, path := cmd.Context(), args[0]
		if duration < 0 {
			return misuse(errors.New("--duration takes a time such as 30s"))
		} else if path == "-" && isTerminal(os.Stdout) {
			return misuse(errors.New("a capture is not for a terminal: pipe it, or name a file"))
		}
		var status manage.Status
		if err := s.Get(ctx, "/status", &status); err != nil {
			return err
		}
		if err := capture.Permitted(); err != nil { // before a file is overwritten
			return err
		}
		out, err := os.Stdout, error(nil)
		if path == "-" {
			s.out = cmd.ErrOrStderr()
		} else if out, err = createPrivate(path); err != nil {
			return misuse(err)
		}
		file := capture.NewFile(out, "Reveille "+status.Version, unwanted(status)...)
		file.Only(wanted(status))
		stop, err := capture.Live(file)
		if err != nil {
			return err
		}
		fmt.Fprintln(cmd.ErrOrStderr(), "Capturing. Ctrl-C ends it.")
		api.Pause(ctx, cmp.Or(duration, math.MaxInt64))
		if err := errors.Join(stop(), out.Close()); err != nil {
			return err
		}
		return s.result(map[string]any{"file": path, "packets": file.Packets()}, func() {
			s.say("Captured %d packets. To read them:\n  wireshark %s -r %s", file.Packets(), wiresharkOptions, path)
		})
	})
	return cmd
}

const wiresharkOptions = "-o nas-5gs.null_decipher:TRUE -d tcp.port==7777,http2"

// createPrivate gives the file to the user behind sudo, who could not read it otherwise.
func createPrivate(path string) (*os.File, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, os.ErrExist) { // it keeps its owner and its mode
		return os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0)
	}
	if uid, bad := strconv.Atoi(os.Getenv("SUDO_UID")); err == nil && bad == nil {
		_ = f.Chown(uid, -1) // or it stays root's
	}
	return f, err
}

func wanted(s manage.Status) []netip.Prefix {
	hosts := []netip.Addr{s.Network.N2.Addr(), s.Network.N3}
	for _, f := range s.Functions {
		hosts = append(hosts, f.Operations.Addr(), cmp.Or(f.N2.Addr(), f.N3, f.Operations.Addr()))
	}
	all := s.Network.Pools
	for _, a := range hosts {
		all = append(all, netip.PrefixFrom(a, a.BitLen()))
	}
	return all
}

func unwanted(s manage.Status) []netip.AddrPort {
	all := []netip.AddrPort{s.Network.Management}
	for _, f := range s.Functions {
		all = append(all, f.Operations)
	}
	return all
}
