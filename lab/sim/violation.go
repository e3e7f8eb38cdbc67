package sim

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/reveille5g/reveille/pkg/identity"
)

// Rule is a kind of thing that a core must not do.
type Rule string

// What a gNB or a UE holds against a core.
const (
	Undecodable       Rule = "undecodable message"
	UnexpectedMessage Rule = "unexpected message" // in this direction or state
	InvalidContents   Rule = "invalid contents"   // it decodes, but lacks something or contradicts itself
	ErrorReported     Rule = "error reported"     // an Error Indication or a STATUS
	WrongStream       Rule = "wrong SCTP stream"
	WrongUEID         Rule = "unknown or inconsistent UE ID"
	PagingOutsideArea Rule = "paging for no served TAI"
	NotNegotiated     Rule = "feature not negotiated"

	SessionBeforeContext Rule = "session setup before Initial Context Setup"
	SessionAlreadySetUp  Rule = "session already set up"
	UnknownSession       Rule = "session never set up"

	WrongKgNB         Rule = "wrong KgNB" // or KN3IWF
	WrongNH           Rule = "wrong next hop key"
	WrongCapabilities Rule = "wrong UE capabilities"
	ReusedNgKSI       Rule = "ngKSI already in use"
	NASIntegrity      Rule = "NAS integrity failure" // a replay too
	NASUnprotected    Rule = "NAS message not protected"

	UnknownTunnel      Rule = "tunnel never set up"
	UnknownQFI         Rule = "downlink QFI not in the session"
	MisdeliveredPacket Rule = "packet for another address"
)

// Violation is something that the core did wrong.
type Violation struct {
	Time   time.Time
	Rule   Rule
	GNB    string        // its name
	UE     identity.SUPI // empty if no UE is concerned or known
	Detail string
}

func (v Violation) String() string {
	if v.UE == "" {
		return fmt.Sprintf("%s: %s: %s", v.GNB, v.Rule, v.Detail)
	}
	return fmt.Sprintf("%s, %s: %s: %s", v.GNB, v.UE, v.Rule, v.Detail)
}

// maxViolations is how many are kept. The first say most, so later ones are
// only logged.
const maxViolations = 1024

// Violations returns what the core has done wrong, oldest first.
func (r *Radio) Violations() (all []Violation) {
	r.locked(func() { all = slices.Clone(r.violations) })
	return all
}

// TakeViolations returns the violations and forgets them, for a test that
// provokes some.
func (r *Radio) TakeViolations() (all []Violation) {
	r.locked(func() { all, r.violations = r.violations, nil })
	return all
}

func (g *GNB) record(ue identity.SUPI, rule Rule, detail string) {
	r := g.radio
	if len(r.violations) < maxViolations {
		r.violations = append(r.violations, Violation{time.Now(), rule, g.config.Name, ue, detail})
	}
	r.log(slog.LevelWarn, "violation", "rule", rule, "gnb", g.config.Name, "ue", ue, "detail", detail)
}

func (g *GNB) violation(rule Rule, format string, args ...any) {
	g.record("", rule, fmt.Sprintf(format, args...))
}

func (c *connection) violation(rule Rule, format string, args ...any) {
	c.gnb.record(c.ue.config.SUPI, rule, fmt.Sprintf(format, args...))
}

func (u *UE) violation(rule Rule, format string, args ...any) {
	u.gnb.record(u.config.SUPI, rule, fmt.Sprintf(format, args...))
}
