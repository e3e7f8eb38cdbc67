package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/lab/internal/manage"
	"github.com/reveille5g/reveille/lab/internal/why"
)

// ueNames explains the argument UE.
const ueNames = "UE is an IMSI, a SUPI, an MSISDN with its plus, or an external identifier."

func ueCommand() *cobra.Command {
	cmd := group("ue", "See registered UEs, and release, page or ping one")
	r := newRemote(cmd)
	cmd.AddCommand(ueListCommand(r), ueShowCommand(r), uePingCommand(r))
	for _, a := range []struct{ action, short, done string }{
		{"release", "Make a UE idle", "is released"},
		{"page", "Page a UE, and wait until it is connected", "is connected"},
		{"deregister", "Deregister a UE", "is being deregistered"},
		{"reregister", "Deregister a UE, and have it register again", "is being asked to register again"},
	} {
		cmd.AddCommand(r.onUE(a.action, a.short, func(cmd *cobra.Command, s session, name string) error {
			if err := s.Call(cmd.Context(), http.MethodPost, uePath(name)+"/"+a.action, nil, nil); err != nil {
				return err
			}
			return s.result(map[string]string{"ue": name, "action": a.action}, func() { s.say("%s %s.", name, a.done) })
		}))
	}
	return cmd
}

func uePath(name string) string { return "/ues/" + url.PathEscape(name) }

// onUE returns a command whose one argument is a UE.
func (r *remote) onUE(name, short string, do func(*cobra.Command, session, string) error) *cobra.Command {
	return &cobra.Command{
		Use: name + " UE", Short: short, Long: short + ".\n" + ueNames, Args: cobra.ExactArgs(1), ValidArgsFunction: r.completeUE,
		RunE: r.run(func(cmd *cobra.Command, s session, args []string) error {
			if args[0] == "" || strings.Contains(args[0], "/") {
				return misuse(errors.New("name a UE: " + strings.TrimSuffix(ueNames, ".")))
			}
			return do(cmd, s, args[0])
		}),
	}
}

// completeUE offers the registered UEs, as the first argument.
func (r *remote) completeUE(cmd *cobra.Command, args []string, typed string) (names []cobra.Completion, _ cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), 2*time.Second)
	defer cancel()
	var page manage.UEs
	if client, err := r.client(); err != nil || len(args) > 0 || client.Get(ctx, "/ues?q="+url.QueryEscape(strings.TrimLeft(typed, "ims-")), &page) != nil {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	for _, u := range page.UEs.UEs {
		name := u.SUPI.IMSI()
		if strings.HasPrefix(typed, "i") {
			name = string(u.SUPI)
		}
		names = append(names, cobra.CompletionWithDesc(name, string(u.State)))
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func ueListCommand(r *remote) *cobra.Command {
	var limit uint
	cmd := &cobra.Command{Use: "list [DIGITS]", Short: "List the registered UEs, or those whose IMSIs start with some digits", Args: cobra.MaximumNArgs(1)}
	cmd.Flags().UintVar(&limit, "limit", 0, "list at most this `NUMBER` (default: all)")
	cmd.RunE = r.run(func(cmd *cobra.Command, s session, args []string) error {
		const pageSize = 1000
		all, gaps := []admin.UE{}, []string(nil)
		for query := (url.Values{"q": args}); ; {
			var page manage.UEs
			query.Set("limit", nextLimit(limit, len(all), pageSize))
			if err := s.Get(cmd.Context(), "/ues?"+query.Encode(), &page); err != nil {
				return err
			}
			if all = append(all, page.UEs.UEs...); page.Gaps != nil {
				gaps = page.Gaps
			}
			if query.Set("after", string(page.Next)); page.Next == "" || limit > 0 && uint(len(all)) == limit {
				break
			}
		}
		return cmp.Or(s.result(all, func() { s.printUEs(all) }), incomplete(gaps))
	})
	return cmd
}

func (p printer) printUEs(ues []admin.UE) {
	rows := [][]string{{"SUPI", "STATE", "NODE", "TAC", "SAVING", "ADDRESSES", "BUFFERED", "AMF"}}
	for _, u := range ues {
		var addresses []string
		for _, s := range u.Sessions {
			addresses = append(addresses, addressesOf(s)...)
		}
		rows = append(rows, []string{string(u.SUPI), stateOf(u), u.GNB, fmt.Sprint(u.TAC), savingOf(u.PowerSaving), join(addresses), bufferedOf(u.Sessions...), u.AMF})
	}
	p.table(trimmed(rows)...)
}

// bufferedOf counts the packets that wait, or is "?" if some cannot be counted.
func bufferedOf(sessions ...admin.Session) string {
	packets := 0
	for _, s := range sessions {
		if s.Buffered.Uncounted {
			return "?"
		}
		packets += s.Buffered.Packets()
	}
	return fmt.Sprint(packets)
}

func stateOf(u admin.UE) string {
	w := u.Non3GPP
	return join(append([]string{string(u.State)}, those(
		fact{u.RRCInactive, "RRC inactive"}, fact{u.Suspended, "suspended"}, fact{u.Paging != nil, "paged"},
		fact{w != nil && w.Only, "non-3GPP only"}, fact{w != nil && !w.Only && w.Connected, "on non-3GPP"},
	)...))
}

type fact struct {
	holds bool
	text  string
}

// those lists the facts that hold.
func those(facts ...fact) (texts []string) {
	for _, f := range facts {
		if f.holds {
			texts = append(texts, f.text)
		}
	}
	return texts
}

func non3GPPOf(w *admin.Non3GPP) string {
	switch {
	case w == nil:
		return ""
	case !w.Connected:
		return "idle"
	}
	return join(those(fact{true, "connected"}, fact{true, w.N3IWF}, fact{w.Address.IsValid(), "from " + w.Address.String()}))
}

// pathOf lists a session's UPFs, from the RAN to the data network.
func pathOf(s admin.Session) string {
	if !s.Anchor.IsValid() {
		return ""
	} else if len(s.Intermediates) == 0 {
		return s.Anchor.String()
	}
	return join(s.Intermediates) + " > " + s.Anchor.String()
}

func savingOf(p admin.PowerSaving) string {
	var modes []string
	if p.MICO {
		modes = append(modes, "MICO")
	}
	if p.EDRXCycle > 0 {
		modes = append(modes, fmt.Sprintf("eDRX %g s", p.EDRXCycle))
	}
	return join(modes)
}

func addressesOf(s admin.Session) (all []string) {
	if s.IPv4.IsValid() {
		all = append(all, s.IPv4.String())
	}
	if s.IPv6.IsValid() {
		all = append(all, s.IPv6.String())
	}
	return all
}

func ueShowCommand(r *remote) *cobra.Command {
	return r.onUE("show", "Show a registered UE and its sessions", func(cmd *cobra.Command, s session, name string) error {
		var u manage.UE
		if err := s.Get(cmd.Context(), uePath(name), &u); err != nil {
			return err
		}
		return cmp.Or(s.result(u, func() { s.printUE(u.UE) }), incomplete(u.Gaps))
	})
}

func (p printer) printUE(u admin.UE) {
	when := func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return why.Relative(t, time.Now())
	}
	p.table(slices.DeleteFunc([][]string{
		{"SUPI", string(u.SUPI)},
		{"State", stateOf(u)},
		{"Went idle", when(u.IdleSince)},
		{"Falls asleep", when(u.ListensUntil)},
		{"Wakes", when(u.ReachableAt)},
		{"Registers", when(u.Registers)},
		{"Power saving", savingOf(u.PowerSaving)},
		{"Location", fmt.Sprintf("%s, TAC %d, %s", u.GNB, u.TAC, u.RAT)},
		{"Non-3GPP", non3GPPOf(u.Non3GPP)},
		{"AMF", u.AMF},
		{"5G-GUTI", u.GUTI},
		{"PEI", string(u.PEI)},
		{"Slices", join(u.Slices)},
		{"SMS", map[bool]string{true: "active", false: "not active"}[u.SMS]},
		{"Pending", join(u.Pending)},
	}, func(row []string) bool { return row[1] == "" })...)

	if p.say(""); len(u.Sessions) == 0 {
		p.say("It has no PDU session.")
		return
	}
	rows := [][]string{{"SESSION", "DNN", "SLICE", "TYPE", "ADDRESSES", "USER PLANE", "FLOWS", "BUFFERED", "UPFS", "NOTES"}}
	for _, s := range u.Sessions {
		plane := map[bool]string{true: "active", false: "inactive"}[s.Active]
		if s.ControlPlane {
			plane = "none: data in NAS"
		} else if s.Suspended {
			plane = "suspended"
		}
		notes := those(fact{s.Access == "non-3gpp", "non-3GPP"}, fact{s.SSCMode > 1, fmt.Sprint("SSC mode ", s.SSCMode)}, fact{s.AlwaysOn, "always on"}, fact{s.Redundant, "redundant"})
		rows = append(rows, []string{fmt.Sprint(s.ID), string(s.DNN), s.Slice, s.Type, join(addressesOf(s)), plane, fmt.Sprint(len(s.Flows)), bufferedOf(s), pathOf(s), strings.Join(notes, ", ")})
	}
	p.table(trimmed(rows)...)
}

func uePingCommand(r *remote) *cobra.Command {
	var address string
	var wait time.Duration
	cmd := r.onUE("ping", "Send a UE an echo request from the UPF, which wakes it if it is idle", func(cmd *cobra.Command, s session, name string) error {
		var echo admin.Echo
		query := url.Values{"address": {address}, "wait": {wait.String()}}
		if err := s.Call(cmd.Context(), http.MethodPost, uePath(name)+"/ping?"+query.Encode(), nil, &echo); err != nil {
			return err
		}
		err := s.result(echo, func() {
			if echo.Replied {
				s.say("Reply from %s in %.2f ms.", echo.Address, echo.Milliseconds)
			}
		})
		if err == nil && !echo.Replied {
			err = fmt.Errorf("no reply from %s in %s: see `reveille why %s`", echo.Address, wait, printable(name))
		}
		return err
	})
	cmd.Flags().StringVar(&address, "address", "", "the UE's `ADDRESS` (default: its first IPv4 address)")
	cmd.Flags().DurationVar(&wait, "wait", 10*time.Second, "how much `TIME` the reply has, up to 25s")
	return cmd
}
