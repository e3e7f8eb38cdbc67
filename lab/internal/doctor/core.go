package doctor

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/reveille5g/reveille/internal/admin"
	"github.com/reveille5g/reveille/internal/advice"
	"github.com/reveille5g/reveille/internal/config"
	"github.com/reveille5g/reveille/internal/journal"
	"github.com/reveille5g/reveille/lab/internal/manage"
	"github.com/reveille5g/reveille/pkg/sbi"
)

const (
	// recent outlasts the pause between two tellings of a lasting fault.
	recent = journal.Reminder + 5*time.Minute
	// patience is for all the calls to the API together.
	patience = 30 * time.Second
	// mostFaults bounds the faults that are shown.
	mostFaults = 20
)

// Core is what the management API said.
type Core struct {
	// Host is that of the API's URL. Expected says that the user named it.
	Host     string
	Expected bool
	// Err is why there is no Status. Refused says that it is the token.
	Err     error
	Refused bool
	Status  manage.Status
	// Entries are the latest of the journals, oldest first, unless they are Unread.
	Entries []journal.Entry
	Unread  error
	Now     time.Time
}

// Ask reads a core's status and journals.
func Ask(ctx context.Context, client *manage.Client, expected bool) Core {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	c := Core{Expected: expected, Now: time.Now()}
	if u, err := url.Parse(client.URL); err == nil {
		c.Host = u.Hostname()
	}
	if c.Err = client.Get(ctx, "/status", &c.Status); c.Err != nil {
		c.Refused = sbi.ProblemOf(c.Err).Status == http.StatusUnauthorized
		return c
	}
	// Failures are read by themselves, so that a busy core's other entries do not crowd them out.
	c.Unread = cmp.Or(c.read(ctx, client, true), c.read(ctx, client, false))
	return c
}

func (c *Core) read(ctx context.Context, client *manage.Client, failed bool) error {
	body, err := client.Open(ctx, http.MethodGet, fmt.Sprintf("/journal?past=10000&failed=%t", failed), "", nil)
	if err != nil {
		return err
	}
	defer body.Close()
	for lines := json.NewDecoder(body); ; {
		var e journal.Entry
		if err := lines.Decode(&e); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if e.Failed == failed {
			c.Entries = append(c.Entries, e)
		}
	}
}

// isOn is false of the Compose lab, whose API is on this host and whose functions are not.
func (c Core) isOn(h Host) bool {
	return h.holdsName(c.Host) && slices.ContainsFunc(c.Status.Functions, func(f manage.Function) bool { return h.Has(f.Operations.Addr()) })
}

// runsOn reports whether the core has a function, at an address of the host.
func (c Core) runsOn(h Host, name journal.Party) bool {
	return slices.ContainsFunc(c.Status.Functions, func(f manage.Function) bool { return f.Name.Type() == name && h.Has(f.Operations.Addr()) })
}

func (r *Report) core(c Core) {
	switch _, absent := errors.AsType[*manage.UnreachableError](c.Err); {
	case c.Refused:
		r.add("core", Failure, "put its token in "+config.TokenVariable, "a core answers, and refuses the token")
	case absent && !c.Expected:
		r.add("core", OK, "", "none is running: start one with `reveille up`")
	case c.Err != nil:
		r.add("core", Failure, "start one with `reveille up` or `make lab`, or correct --api", "%v", c.Err)
	default:
		r.running(c)
		r.faults(c)
	}
}

func (r *Report) running(c Core) {
	s := c.Status
	for _, f := range s.Functions {
		if f.Health != manage.Ready {
			r.add("core", Failure, "read its log", "the %s is %s: %s", f.Name, f.Health, f.Detail)
		}
	}
	r.otherwise("core", "every function is ready")
	if !slices.ContainsFunc(s.Functions, func(f manage.Function) bool { return f.Name.Type() == journal.AMF && f.Health != manage.Down }) {
		return
	}
	if n := s.Network; len(s.GNBs) == 0 {
		r.add("gNB", Warning, fmt.Sprintf("point one at %s, with PLMN %s, a TAC of %v and a slice of %v, or run `reveille sim`", n.N2, n.PLMN, n.TACs, n.Slices), "none is connected")
	}
	for _, f := range s.Functions {
		served := slices.ContainsFunc(s.GNBs, func(g admin.GNB) bool { return g.AMF == "" || g.AMF == string(f.Name) })
		if f.N2.IsValid() && f.Health != manage.Down && len(s.GNBs) > 0 && !served {
			r.add("gNB", Warning, fmt.Sprintf("point one at %s", f.N2), "none is connected to the %s", f.Name)
		}
	}
	r.otherwise("gNB", "%d connected", len(s.GNBs))
	wentIdle := func(e journal.Entry) bool { return e.NF.Type() == journal.AMF && e.What == "idle" }
	if n := s.Counts; n.Connected > 0 && n.Connected >= n.Registered && !slices.ContainsFunc(c.Entries, wentIdle) {
		r.add("idle", Warning, advice.Idle, "every UE is connected, and none has been idle")
	}
}

// faults shows the latest of each fault of setting up.
func (r *Report) faults(c Core) {
	if c.Unread != nil {
		r.add("journals", Warning, "try again", "they were not read: %v", c.Unread)
	}
	for _, e := range c.Entries {
		if manage.IsGap(e) {
			r.add("journals", Warning, "read its log", "that of the %s was not read: %s", e.NF, e.Why)
		}
	}
	seen := map[[2]string]bool{}
	for _, e := range slices.Backward(c.Entries) {
		key, age := [2]string{e.What, e.Why}, max(0, c.Now.Sub(e.Time))
		if e.What == advice.MTUTooLarge { // it is told at the start, and holds until the next
			if r.has(e.What) {
				continue
			}
		} else if age > recent {
			continue
		}
		if !e.Setup || seen[key] || len(seen) == mostFaults {
			continue
		}
		seen[key] = true
		who := ""
		if e.SUPI != "" {
			who = ", last for " + string(e.SUPI)
		}
		r.add(e.What, Warning, e.Why, "the %s saw this %s ago%s", e.NF, age.Round(time.Second), who)
	}
	if len(seen) == 0 {
		r.otherwise("journals", "no other fault of setting up in the last %.0f minutes", recent.Minutes())
	}
}
