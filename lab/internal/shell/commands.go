package shell

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/lab/sim"
	"github.com/reveille5g/reveille/pkg/identity"
	"github.com/reveille5g/reveille/pkg/nas"
)

// errUsage says that a command's arguments do not fit it.
var errUsage = errors.New("usage")

type action func(s *shell, ctx context.Context, args []string) error

type command struct {
	name, arguments, help string
	run                   action
}

func (c command) usage() string { return strings.TrimSpace(c.name + " " + c.arguments) }

func commands() []command {
	return []command{
		{"register", "", "register with the network", plain((*ue).register)},
		{"session", "[DNN] [ipv4|ipv6|ipv4v6|unstructured] [rds] [SLICE]", "establish a PDU session", (*shell).session},
		{"idle", "", "have the gNB ask for the UE's release", plain((*ue).idle)},
		{"service", "", "send a Service Request for every session", plain((*ue).service)},
		{"ping", "[ADDRESS] [COUNT]", "ping from the UE, by default the lab's UPF once", (*shell).ping},
		{"send", "[OPTION...] DATA", "send data on an Unstructured session, or in UDP", (*shell).send},
		{"sms", "[OPTION...] NUMBER TEXT", "send a short message", (*shell).sms},
		{"memory", "full|free", "refuse short messages, or tell the network that there is room", (*shell).memory},
		{"coverage", "on|off", "out of coverage, the UE hears no page", (*shell).coverage},
		{"answer", "normal|data|registration|reject|never [DELAY]", "choose how the UE answers a page", (*shell).answer},
		{"restrict", "off|all|except [voice] [ID...]", "choose the paging restriction of a reject or a leave", (*shell).restrict},
		{"leave", "", "ask for the UE's release, as a multi-USIM UE does", plain((*ue).leave)},
		{"gnb", "[OPTION...]", "add a gNB: they are numbered from 1", (*shell).addGNB},
		{"move", "N", "go to gNB N's cell, without a handover", (*shell).move},
		{"handover", "[OPTION...] N", "hand the UE over to gNB N, by default over Xn", (*shell).handover},
		{"inactive", "", "have the gNB move the UE to RRC Inactive", plain((*ue).goInactive)},
		{"suspend", "", "have the gNB suspend the connection", plain((*ue).suspend)},
		{"resume", "", "come back from either", plain((*ue).resume)},
		{"n3iwf", "[OPTION...]", "add an N3IWF, with the options of gnb", (*shell).addN3IWF},
		{"wifi", "register|session [...]|bring ID|on|off|deregister", "do that over non-3GPP access", (*shell).wifi},
		{"bring", "ID", "move a session to 3GPP access", (*shell).bring},
		{"wait", "N|page|sms|report|idle|asleep|connected [TIMEOUT]", "wait for N more packets, one more of a kind, or a state", (*shell).wait},
		{"sleep", "TIME", "let time pass, such as 500ms", (*shell).sleep},
		{"status", "", "show the UE and its sessions", (*shell).status},
		{"release", "[ID]", "release a PDU session, by default all", (*shell).release},
		{"deregister", "", "leave the network", plain((*ue).deregister)},
		{"ue", "N|all", "choose the UEs that commands apply to, at first all", (*shell).choose},
		{"help", "", "list the commands", func(s *shell, _ context.Context, _ []string) error { s.text(Help() + "\n"); return nil }},
		{"quit", "", "stop the gNBs, like the end of the input", func(*shell, context.Context, []string) error { return errQuit }},
	}
}

// plain is a command with no arguments.
func plain(procedure func(*ue, context.Context) error) action {
	return func(s *shell, ctx context.Context, args []string) error {
		if len(args) > 0 {
			return errUsage
		}
		return s.each(ctx, s.timeout, procedure)
	}
}

func (s *shell) session(ctx context.Context, args []string) error {
	r, err := sessionRequest(args)
	if err != nil {
		return err
	}
	return s.each(ctx, s.timeout, func(u *ue, ctx context.Context) error { return u.establish(ctx, r) })
}

func sessionRequest(args []string) (r sim.SessionRequest, err error) {
	for _, arg := range args {
		kind := identity.PDUSessionType(strings.ToUpper(arg))
		slice, notSlice := ParseSlice(arg)
		dnn, notDNN := identity.ParseDNN(arg)
		switch {
		case (kind.HasIPv4() || kind.HasIPv6() || kind == identity.Unstructured) && r.Type == "":
			r.Type = kind
		case arg == "rds" && !r.RDS:
			r.RDS = true
		case arg == "always-on" && !r.AlwaysOn:
			r.AlwaysOn = true
		case (arg == "ssc2" || arg == "ssc3") && r.SSCMode == 0:
			r.SSCMode = nas.SSCMode(arg[len("ssc")] - '0')
		case notSlice == nil && r.Slice == nil:
			r.Slice = &slice
		case notDNN == nil && r.DNN == "":
			r.DNN = dnn
		default:
			return r, errUsage
		}
	}
	return r, nil
}

// ParseSlice reads "1" or "1-00000a", the forms of TS 29.571 5.4.4.2.
func ParseSlice(text string) (identity.SNSSAI, error) {
	sstText, sdText, hasSD := strings.Cut(text, "-")
	if !hasSD {
		sdText = "ffffff"
	}
	sst, badSST := strconv.ParseUint(sstText, 10, 8)
	sd, badSD := strconv.ParseUint(sdText, 16, 24)
	if badSST != nil || badSD != nil || len(sdText) != 6 {
		return identity.SNSSAI{}, fmt.Errorf("cannot read %q: write an SST, and any SD as six hexadecimal digits, such as 1 or 1-00000a", text)
	}
	return identity.NewSNSSAI(uint8(sst), uint32(sd)), nil
}

func (s *shell) ping(ctx context.Context, args []string) (err error) {
	var to netip.Addr
	if len(args) > 0 {
		if to, err = netip.ParseAddr(args[0]); err == nil {
			args = args[1:]
		}
	}
	count, ok := optionalNumber(args, 1)
	if !ok {
		return errUsage
	}
	return s.each(ctx, s.timeout, func(u *ue, ctx context.Context) error { return u.ping(ctx, to.Unmap(), count) })
}

// optionalNumber reads arguments that are one positive number, or none.
func optionalNumber(args []string, absent int) (n int, ok bool) {
	if len(args) == 0 {
		return absent, true
	}
	n, err := strconv.Atoi(args[0])
	return n, err == nil && n > 0 && len(args) == 1
}

// optionalTime reads arguments that are one time with its unit, or none.
func optionalTime(args []string, absent time.Duration) (d time.Duration, ok bool) {
	if len(args) == 0 {
		return absent, true
	}
	d, err := time.ParseDuration(args[0])
	return d, err == nil && d >= 0 && len(args) == 1
}

func (s *shell) coverage(_ context.Context, args []string) error {
	if len(args) != 1 || args[0] != "on" && args[0] != "off" {
		return errUsage
	}
	for _, u := range s.selected {
		u.SetCoverage(args[0] == "on")
		u.say("coverage %s", args[0])
	}
	return nil
}

func (s *shell) answer(_ context.Context, args []string) error {
	if len(args) == 0 {
		return errUsage
	}
	with, known := map[string]sim.Answer{
		"normal": sim.AnswerMobileTerminated, "data": sim.AnswerData, "registration": sim.AnswerRegistration,
		"reject": sim.AnswerReject, "never": sim.AnswerNothing,
	}[args[0]]
	delay, ok := optionalTime(args[1:], 0)
	if !known || !ok {
		return errUsage
	}
	for _, u := range s.selected {
		u.answer.With, u.answer.Delay = with, delay
		u.SetPagingAnswer(u.answer)
	}
	return nil
}

func (s *shell) wait(ctx context.Context, args []string) error {
	if len(args) == 0 {
		return errUsage
	}
	procedure := map[string]func(*ue, context.Context) error{
		"page":   awaitNext("page", func(v view) int { return v.Pages }),
		"sms":    awaitNext("sms", func(v view) int { return v.SMSReceived }),
		"report": awaitNext("report", func(v view) int { return v.StatusReports }),
		"idle":   (*ue).awaitIdle, "asleep": (*ue).awaitAsleep, "connected": (*ue).awaitConnected,
	}[args[0]]
	if n, ok := optionalNumber(args[:1], 0); ok {
		procedure = func(u *ue, ctx context.Context) error { return u.awaitPackets(ctx, n) }
	}
	patience, ok := optionalTime(args[1:], s.timeout)
	if procedure == nil || !ok {
		return errUsage
	}
	return s.each(ctx, patience, procedure)
}

func (s *shell) sleep(ctx context.Context, args []string) error {
	d, ok := optionalTime(args, 0)
	if !ok || len(args) == 0 {
		return errUsage
	}
	api.Pause(ctx, d)
	return nil
}

func (s *shell) status(_ context.Context, args []string) error {
	if len(args) > 0 {
		return errUsage
	}
	for _, u := range s.selected {
		u.status()
	}
	return nil
}

func (s *shell) release(ctx context.Context, args []string) error {
	id, ok := optionalNumber(args, 0)
	if !ok {
		return errUsage
	}
	return s.each(ctx, s.timeout, func(u *ue, ctx context.Context) error { return u.release(ctx, id) })
}

func (s *shell) choose(_ context.Context, args []string) error {
	switch n, ok := optionalNumber(args, 0); {
	case len(args) == 1 && args[0] == "all":
		s.selected = s.ues
	case !ok || n == 0:
		return errUsage
	case n > len(s.ues):
		return fmt.Errorf("the last UE is number %d: --ues makes more", len(s.ues))
	default:
		s.selected = s.ues[n-1 : n]
	}
	return nil
}
