package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/core"
	"github.com/reveille5g/reveille/internal/nf"
	"github.com/reveille5g/reveille/lab/internal/shell"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/aka"
	"github.com/reveille5g/reveille/pkg/edrx"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/ngap"
)

const maxUEs = 10_000

// simFlags are the flags as typed.
type simFlags struct {
	amf, address, plmn  string
	supi, k, opc, op    string
	slices              []string
	id, tac             uint32
	ues                 int
	inactivity, timeout time.Duration
	verbose             bool

	mico, multiUSIM  bool
	activeTime       time.Duration
	edrx             edrx.Parameters
	edrxUEs, micoUEs []int

	stay   bool
	health string

	rat                     string
	sms, ciot, upCIoT, noN3 bool
}

func simCommand() *cobra.Command {
	var f simFlags
	cmd := &cobra.Command{
		Use:   "sim",
		Short: "Play a gNB and its UEs, against any core",
		Long: `Connect a simulated gNB to an AMF, and drive its UEs with commands on standard input.
Pages, packets and short messages are printed as they come. The UEs' packets stay inside the simulator.
In a script, the first command that fails ends the run with exit code 1.

Where the kernel has no SCTP, it takes root or CAP_NET_RAW.

` + shell.Help(),
		Example: `  reveille sim
  printf 'register\nsession\nidle\nwait 3\n' | reveille sim   # then: ping -c 3 10.45.0.2
  printf 'register\nsms report +15550100001 Wake up\nwait sms\nwait report\n' | reveille sim --sms
  printf 'register\nsession\nidle\nsend to=10.45.0.1:9 early 21.5 C\n' | reveille sim --ciot --rat nb-iot
  printf 'gnb\nregister\nsession\nhandover 2\nping\ninactive\nmove 1\nping\n' | reveille sim
  reveille sim --stay --sms --inactivity 5s   # a UE that can be woken again and again`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c := shell.Config{Timeout: f.timeout, Interactive: isTerminal(os.Stdin)}
			var badRadio, badUEs error
			c.GNB, badRadio = f.gnb()
			c.UEs, badUEs = f.subscribers(c.GNB.Areas[0].Slices)
			health, badHealth := f.healthAddress()
			if err := errors.Join(badRadio, badUEs, badHealth); err != nil {
				return misuse(err)
			}
			log := config.Log{Level: slog.LevelWarn}
			if f.verbose {
				log.Level = slog.LevelDebug
			}
			c.Radio.Log = nf.NewLogger(cmd.ErrOrStderr(), log)
			if f.stay {
				return shell.Stay(cmd.Context(), c, health, cmd.OutOrStdout())
			}
			return shell.Run(cmd.Context(), c, cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
	set := cmd.Flags()
	set.SortFlags = false
	set.StringVar(&f.amf, "amf", "127.0.0.5:38412", "the AMF's N2 `ADDRESS`, with or without a port; for an AMF set, each member's, with commas between")
	set.StringVar(&f.address, "address", "", "the gNB's own `ADDRESS` on N2 and N3 (default: the one that reaches the AMF)")
	set.Uint32Var(&f.id, "gnb-id", 1, "the gNB's `ID`, which no other gNB of the AMF may have")
	set.StringVar(&f.plmn, "plmn", "999/70", "the network, as `MCC/MNC`")
	set.Uint32Var(&f.tac, "tac", 1, "the tracking area `CODE`")
	set.StringSliceVar(&f.slices, "slice", []string{"1"}, "a slice, as `SST[-SD]` such as 1-00000a; repeat it for more")
	set.StringVar(&f.rat, "rat", "nr", "the cell's `TECHNOLOGY`: nr, e-utra, lte-m or nb-iot")
	set.DurationVar(&f.inactivity, "inactivity", 0, "release a UE that has been silent for this `TIME`, such as 10s (default: never)")
	set.StringVar(&f.supi, "supi", core.LabSUPI, "the first UE's `IMSI`")
	set.IntVar(&f.ues, "ues", 1, "the `NUMBER` of UEs, with consecutive IMSIs and the same keys")
	set.StringVar(&f.k, "k", core.LabK, "the subscriber's `KEY`")
	set.StringVar(&f.opc, "opc", core.LabOPc, "the operator's `KEY`, as OPc")
	set.StringVar(&f.op, "op", "", "the operator's `KEY`, as OP")
	set.BoolVar(&f.mico, "mico", false, "ask for MICO mode, in which an idle UE hears no page")
	set.DurationVar(&f.activeTime, "active-time", 0, "ask for MICO mode, and to stay reachable for this `TIME` after each connection")
	set.DurationVar(&f.edrx.Cycle, "edrx", 0, "ask for eDRX with a cycle of this `TIME`, rounded down to 2.56s times a power of two")
	set.DurationVar(&f.edrx.Window, "edrx-window", 2560*time.Millisecond, "with --edrx, ask to listen for this `TIME` in each cycle")
	set.IntSliceVar(&f.micoUEs, "mico-ues", nil, "the `NUMBERS` of the UEs that ask for MICO mode, such as 2,3 (default: all)")
	set.IntSliceVar(&f.edrxUEs, "edrx-ues", nil, "the `NUMBERS` of the UEs that ask for eDRX (default: all)")
	set.BoolVar(&f.multiUSIM, "multi-usim", false, "announce the features that answer reject, restrict and leave need")
	set.BoolVar(&f.sms, "sms", false, "ask for SMS over NAS")
	set.BoolVar(&f.ciot, "ciot", false, "ask for Control Plane CIoT, which carries data in NAS")
	set.BoolVar(&f.upCIoT, "up-ciot", false, "ask for User Plane CIoT, in which a connection is suspended and resumed")
	set.BoolVar(&f.noN3, "no-n3", false, "ask for Control Plane CIoT, as a UE that has no user plane")
	set.BoolVar(&f.stay, "stay", false, "read no commands: keep each UE registered with a session, until interrupted")
	set.StringVar(&f.health, "health", "", "with --stay, serve /readyz on this `ADDRESS:PORT`")
	set.DurationVar(&f.timeout, "timeout", 30*time.Second, "the most `TIME` that a command may take")
	set.BoolVarP(&f.verbose, "verbose", "v", false, "log every NGAP and NAS message")
	cmd.MarkFlagsMutuallyExclusive("op", "opc")
	return cmd
}

// faults collects what is wrong with the flags.
type faults []error

func (f *faults) add(flag string, err error) {
	if err != nil {
		*f = append(*f, fmt.Errorf("--%s: %w", flag, err))
	}
}

func (f *faults) require(holds bool, flag, format string, args ...any) {
	if !holds {
		f.add(flag, fmt.Errorf(format, args...))
	}
}

func (f simFlags) gnb() (c sim.GNBConfig, err error) {
	var bad faults
	c = sim.GNBConfig{ID: f.id, Inactivity: f.inactivity, Reconnect: time.Second, Areas: []sim.TrackingArea{{TAC: identity.TAC(f.tac)}}}
	bad.add("amf", shell.SetAMFs(&c, f.amf))
	if f.address != "" {
		c.Address, err = netip.ParseAddr(f.address)
		bad.require(err == nil && !c.Address.IsUnspecified(), "address", "cannot use %q: write an IP address that the UPF can reach", f.address)
	} else if c.AMF.IsValid() {
		c.Address, err = sourceFor(c.AMF)
		bad.add("amf", err)
	}

	mcc, mnc, separated := strings.Cut(f.plmn, "/")
	if !separated && len(mcc) > 3 {
		mcc, mnc = mcc[:3], mcc[3:]
	}
	c.PLMN, err = identity.NewPLMN(mcc, mnc)
	bad.add("plmn", err)
	bad.require(f.tac >= 1 && f.tac <= uint32(identity.MaxTAC), "tac", "write 1 to %d", identity.MaxTAC)
	for _, text := range f.slices {
		slice, err := shell.ParseSlice(text)
		bad.add("slice", err)
		c.Areas[0].Slices = append(c.Areas[0].Slices, slice)
	}
	switch f.rat {
	case "e-utra", "lte-m":
		c.Areas[0].EUTRA = true
	case "nb-iot":
		c.Areas[0].RAT, c.RetrieveUEInformation = ngap.RATNBIoT, true
	default:
		bad.require(f.rat == "nr", "rat", "write nr, e-utra, lte-m or nb-iot")
	}
	bad.require(f.inactivity >= 0, "inactivity", "write a time such as 10s")
	bad.require(f.timeout > 0, "timeout", "write a time such as 30s")
	return c, errors.Join(bad...)
}

func (f simFlags) healthAddress() (a netip.AddrPort, err error) {
	var bad faults
	if f.health != "" {
		a, err = netip.ParseAddrPort(f.health)
		bad.require(err == nil, "health", "cannot read %q: write an IP address and a port, such as 127.0.0.1:9090", f.health)
		bad.require(f.stay, "health", "give --stay too")
	}
	return a, errors.Join(bad...)
}

// sourceFor asks the routing table, and sends nothing.
func sourceFor(peer netip.AddrPort) (netip.Addr, error) {
	c, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(peer))
	if err != nil {
		return netip.Addr{}, fmt.Errorf("this host has no route to %s", peer.Addr())
	}
	defer c.Close()
	return c.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), nil
}

func (f simFlags) subscribers(requested []identity.SNSSAI) (all []sim.UEConfig, err error) {
	var bad faults
	c := sim.UEConfig{Slices: requested, MICO: f.mico || f.activeTime > 0, ActiveTime: f.activeTime, EDRX: f.edrx, MultiUSIM: f.multiUSIM}
	c.SMS, c.LTEM, c.CIoT = f.sms, f.rat == "lte-m", sim.CIoT{ControlPlane: f.ciot || f.noN3, UserPlane: f.upCIoT, NoN3: f.noN3}
	bad.require(f.activeTime >= 0, "active-time", "write a time such as 10s")
	bad.require(f.edrx.Cycle >= 0, "edrx", "write a time such as 20.48s")
	bad.require(f.edrx.Window > 0, "edrx-window", "write a time such as 2.56s")
	c.Credentials.K, err = aka.ParseSecret(f.k)
	bad.add("k", err)
	if f.op != "" {
		op, err := aka.ParseSecret(f.op)
		bad.add("op", err)
		c.Credentials.OPc = aka.DeriveOPc(c.Credentials.K, op)
	} else {
		c.Credentials.OPc, err = aka.ParseSecret(f.opc)
		bad.add("opc", err)
	}
	first, err := identity.ParseSUPI(f.supi)
	bad.add("supi", err)
	bad.require(f.ues >= 1 && f.ues <= maxUEs, "ues", "write 1 to %d", maxUEs)
	outside := func(n int) bool { return n < 1 || n > f.ues }
	bad.require(!slices.ContainsFunc(f.micoUEs, outside), "mico-ues", "the UEs are numbered 1 to %d", f.ues)
	bad.require(!slices.ContainsFunc(f.edrxUEs, outside), "edrx-ues", "the UEs are numbered 1 to %d", f.ues)
	bad.require(f.micoUEs == nil || c.MICO, "mico-ues", "give --mico or --active-time too")
	bad.require(f.edrxUEs == nil || f.edrx.Cycle > 0, "edrx-ues", "give --edrx too")
	if len(bad) > 0 {
		return nil, errors.Join(bad...)
	}

	number, _ := strconv.ParseUint(first.IMSI(), 10, 64) // it is at most 15 digits
	for i := range uint64(f.ues) {
		c.SUPI = identity.SUPI(fmt.Sprintf("imsi-%0*d", len(first.IMSI()), number+i))
		u := c
		if f.micoUEs != nil && !slices.Contains(f.micoUEs, len(all)+1) {
			u.MICO, u.ActiveTime = false, 0
		}
		if f.edrxUEs != nil && !slices.Contains(f.edrxUEs, len(all)+1) {
			u.EDRX = edrx.Parameters{}
		}
		all = append(all, u)
	}
	bad.require(len(c.SUPI) == len(first), "ues", "there are not %d IMSIs from %s on", f.ues, first)
	return all, errors.Join(bad...)
}
